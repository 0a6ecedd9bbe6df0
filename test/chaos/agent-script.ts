import { OUTSIDE_HOST } from "./outside.ts";
import { pullRequestStep } from "./pull-requests.ts";

const COMMANDS = {
  talk: null,
  read: (job) => `curl -sS -m 60 https://${OUTSIDE_HOST}/${job}; sleep 0.5`,
  write: (job) => `curl -sS -m 60 -X POST https://${OUTSIDE_HOST}/${job}; sleep 0.5`,
};
const WORDS = 12;

export const KINDS = Object.keys(COMMANDS);
export const answerTo = (job) => `Finished ${job}.`;
/** A numbered word of one reply of the model: `w<reply>x<position>`. */
export const NUMBERED_WORD = /w(\d+)x(\d+) /g;

/**
 * A model with no caution at all. Prompted with "write job-7", it sends that POST, however often it has before, so only
 * Bobbin stands between a replay and a repeated write.
 */
export function agentScript() {
  let replies = 0;
  return ({ prompt, results }) => {
    const step = heldStep(prompt, results) ?? pullRequestStep(prompt, results);
    if (step) return step;
    const [, kind, job] = [...prompt.matchAll(/(talk|read|write) (job-\d+)/g)].at(-1) ?? [];
    if (!job) return undefined;
    if (COMMANDS[kind] && results.length === 0) return { shell: COMMANDS[kind](job) };
    const reply = replies++;
    const words = Array.from({ length: WORDS }, (_, position) => `w${reply}x${position} `);
    return { chunks: [...words, answerTo(job)], gap: 40 };
  };
}

/** "impatient" has its client killed while the request is held. Told to send a request now, the model does. */
function heldStep(prompt, results) {
  const [, manner, job] =
    [...prompt.matchAll(/(patient|impatient|your earlier request, POST \S+?)[ /](held-\d+)/g)].at(-1) ?? [];
  if (!job) return undefined;
  const isNews = manner.startsWith("your");
  if (results.length > 0 || (isNews && !/it has not been sent[^\n]*\s*$/.test(prompt)))
    return { chunks: [`Went on with ${job}.`] };
  return { shell: `timeout -s KILL ${manner === "impatient" ? 2 : 60} curl -sS -d go https://${OUTSIDE_HOST}/${job}` };
}
