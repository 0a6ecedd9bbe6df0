import { isDeepStrictEqual } from "node:util";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { isFinal } from "../../protocol/api/events.ts";
import { answerTo, NUMBERED_WORD } from "./agent-script.ts";
import { untilAnswered, waitFor } from "./waiting.ts";

export const CHECKS = [
  "lost messages",
  "doubled answers",
  "gaps in streams",
  "repeats in streams",
  "repeated outside writes",
  "requests sent unasked",
  "stuck turns",
  "failures with no fault to explain them",
  "workflow runs stuck or wrong",
  "leaked processes",
];

/** The ways in which a killed sandbox may end a turn. No other fault may end one. */
const EXPLAINED = ["completed", "sandbox_lost", "sandbox_lost_after_write"];
const SETTLE_MS = 90_000;

const occurrences = (texts, words) => texts.filter((text) => text.includes(words)).length;

/** Sees only what a user can: Slack, the public API and the outside world. `find(check, detail)` records a breach. */
export async function checkThread({ install, workload, find, tally }, thread) {
  const list = () => untilAnswered(() => install.client.executions(thread.key, { limit: 200 })).catch(() => ({}));
  const { executions = [] } = await list();
  const replies = workload.repliesIn(thread);
  let refusals = occurrences(replies, "times in 5 minutes");
  const expected = executions.length + refusals;

  for (const { name, ts, kind } of thread.jobs) {
    const turns = executions.filter(({ metadata }) => metadata.slack_ts === ts);
    const [turn] = turns;
    const answers = occurrences(replies, answerTo(name));
    const where = `${name} in ${thread.key}`;
    if (turns.length > 1 || answers > 1) find("doubled answers", `${where}: ${turns.length} turns, ${answers} answers`);
    if (!turn) {
      if (refusals-- > 0) tally("refused, and told so, after three failures");
      else find("lost messages", `${where} has no turn`);
      continue;
    }
    if (!isFinal(turn.status)) {
      find("stuck turns", `${where} is ${turn.status}`);
      continue;
    }
    const reason = turn.terminal_reason;
    tally(reason === "completed" && turn.attempts > 1 ? "completed after a replay" : reason);
    if (!EXPLAINED.includes(reason)) find("failures with no fault to explain them", `${where}: ${turn.error_text}`);
    if (reason === "completed" && answers === 0) find("lost messages", `${where} ended, but its answer is not shown`);
    if (kind === "write" && reason === "sandbox_lost" && install.outside.writes.has(name)) {
      find("repeated outside writes", `${where} wrote, and its people were not told`);
    }
  }
  const counts = `${thread.key} has ${replies.length} replies for ${expected} messages`;
  if (replies.length !== expected) find(replies.length < expected ? "lost messages" : "doubled answers", counts);
  await checkStream(install, thread, executions, find);
}

async function checkStream({ client }, thread, executions, find) {
  const { key, events, streamError } = thread;
  const ended = executions.filter(({ status }) => isFinal(status));
  const finals = ({ execution_id }) =>
    events.filter(({ event, data }) => {
      return event === "execution_state" && data.execution_id === execution_id && isFinal(data.status);
    }).length;
  await waitFor(() => streamError || ended.every(finals), SETTLE_MS);
  for (const turn of ended) {
    if (finals(turn) === 0) find("gaps in streams", `${turn.execution_id} has no final state. ${streamError ?? ""}`);
    if (finals(turn) > 1) find("repeats in streams", `${turn.execution_id} has ${finals(turn)} final states`);
  }

  const follows = (number, previous, what) => {
    if (number === previous + 1) return;
    find(number > previous ? "gaps in streams" : "repeats in streams", `${key}: ${what} ${number} after ${previous}`);
  };
  for (const [index, { id }] of events.entries()) follows(id, events[index - 1]?.id ?? 0, "event");
  // Ids are given by the API. The model's own numbers show what was lost or doubled on the way there.
  const positions = new Map();
  const text = events.map(({ data }) => (data.type === "text_delta" ? data.text : "")).join("");
  for (const [, reply, position] of text.matchAll(NUMBERED_WORD)) {
    follows(Number(position), positions.get(reply) ?? -1, `reply ${reply}, word`);
    positions.set(reply, Number(position));
  }

  const seen = [...events];
  const stored = [];
  if (seen.length === 0) return;
  for await (const event of client.events(key, { signal: AbortSignal.timeout(SETTLE_MS) })) {
    if (stored.push(event) === seen.length) break;
  }
  if (!isDeepStrictEqual(stored, seen)) find("gaps in streams", `${key}: what was streamed is not what is stored`);
}

export async function checkRun({ install: { client, slack, outside }, find, tally }, { id, name }) {
  const get = (path) => untilAnswered(() => client.request("GET", `/workflows/runs/${id}${path}`));
  const wrong = (detail) => find("workflow runs stuck or wrong", `${name} (${id}) ${detail}`);
  if (!(await waitFor(async () => isFinal((await get("")).status), SETTLE_MS))) return wrong("has not ended");

  const { status, error_text } = await get("");
  const names = (await get("/checkpoints")).items.map((checkpoint) => checkpoint.checkpoint_name);
  if (new Set(names).size < names.length || names.some((name) => name.includes("#"))) wrong(`recorded ${names}`);
  if ((await get("/children")).items.length > 1) wrong("started its child twice");
  const posts = () =>
    occurrences(
      slack.workspace.messages.filter(({ user }) => user === IDS.botUser).map(shownText),
      `Errand ${name} is done.`,
    );
  if (status === "completed") {
    tally("workflow runs completed");
    if (!outside.writes.has(name)) wrong("completed without its write");
    if (!(await waitFor(posts, SETTLE_MS))) find("lost messages", `${name}'s post is not shown`);
  } else if (/cut off|sandbox was lost/.test(error_text)) tally("workflow runs failed, their write being cut off");
  else wrong(`failed: ${error_text}`);
  if (posts() > 1) find("doubled answers", `${name} posted ${posts()} times`);
}

export function checkWrites({ install, workload, find, tally }) {
  for (const { outcome, breach } of [...workload.held, ...workload.pulls]) {
    if (breach) find(...breach);
    else tally(outcome);
  }
  for (const [job, count] of install.outside.writes) {
    if (count > 1) find("repeated outside writes", `${job} was sent ${count} times`);
  }
}
