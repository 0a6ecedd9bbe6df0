import { startScriptedModel } from "../../../playground/model/index.ts";

const lastCueIn = (text) => [...text.matchAll(/cue-(\d+)/g)].at(-1)?.[1];

/** The scripted model, with a script for each prompt that a test makes. */
export async function startCuedModel() {
  const scripts = [];
  const requests = [];
  let fallback = null;
  const model = await startScriptedModel({
    onRequest: (request) => requests.push(request),
    script(input) {
      // Claude Code follows a prompt that has an image with a note of its own.
      const cued = input.prompt.startsWith("[Image") ? JSON.stringify(input.body.messages) : input.prompt;
      const script = scripts[lastCueIn(cued)] ?? fallback;
      script?.calls.push(requests.find(({ body }) => body === input.body));
      const reply = script?.replies[Math.min(script.calls.length, script.replies.length) - 1];
      return typeof reply === "function" ? reply(input) : reply;
    },
  });
  /** The model answers `text` with these replies in order, and repeats the last. `calls` are its requests. */
  const cue = (...replies) => {
    const script = { text: `This is cue-${scripts.length}.`, replies, calls: [] };
    scripts.push(script);
    return script;
  };
  /** For work in which the prompt with the cue is summarised away. */
  const during = (script, work) => {
    fallback = script;
    return work().finally(() => (fallback = null));
  };
  return { ...model, cue, during, requests };
}

export const sentIn = (call) => JSON.stringify(call.body);
