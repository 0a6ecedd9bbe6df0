import { expect, test, vi } from "vitest";
import { ClaudeTurn } from "../../../sandbox/harnesses/claude/turn.ts";
import { LiveTurn } from "../../../sandbox/harnesses/live-turn.ts";
import { joined, recordingSink } from "./events.ts";

const lifecycle = (command_uuid, state) => ({ type: "command_lifecycle", command_uuid, state });
const result = (text, user_message_uuids, more) => ({ type: "result", result: text, user_message_uuids, ...more });
const answer = (text, ...rest) => [
  { type: "stream_event", event: { delta: { type: "text_delta", text } } },
  { type: "assistant", message: { content: [{ type: "text", text }] } },
  result(text, ...rest),
];

async function play(prompts, messages) {
  const [sink, abort] = [recordingSink(), vi.fn()];
  const live = new LiveTurn(sink);
  const turn = new ClaudeTurn(live, abort);
  for (const prompt of prompts) turn.expect(prompt);
  for (const message of messages) turn.read(message);
  expect(live.ended).toBe(true);
  return { events: sink.events, outcome: await live.outcome, abort };
}

test("nothing is taken from work that nobody asked for", async () => {
  const unasked = answer("background", undefined, { origin: { kind: "task-notification" } });
  const own = [lifecycle("p", "started"), ...answer("mine", ["p"])];
  const { events, outcome } = await play(["p"], [lifecycle("p", "queued"), ...unasked, ...own]);

  expect(joined(events, "text_delta")).toBe("mine");
  expect(outcome).toEqual({ status: "completed", text: "mine" });
});

test("a steer that gets a result of its own is waited for, and both answers are kept", async () => {
  const first = [lifecycle("p", "started"), lifecycle("s", "queued"), ...answer("one", ["p"])];
  const second = [lifecycle("p", "completed"), lifecycle("s", "started"), ...answer("two", ["s"])];

  expect((await play(["p", "s"], [...first, ...second])).outcome).toEqual({ status: "completed", text: "one\n\ntwo" });
});

test("a failure drops the steer behind it", async () => {
  const failure = result("Slow down", ["p"], { is_error: true, subtype: "success", api_error_status: 429 });
  const { outcome, abort } = await play(["p", "s"], [lifecycle("p", "started"), failure, lifecycle("s", "cancelled")]);

  expect(abort).toHaveBeenCalledOnce();
  expect(outcome).toEqual({ status: "failed", errorClass: "rate_limit", text: "Slow down" });
});

test("a result that the model had no part in is the answer", async () => {
  const { outcome } = await play(["p"], [lifecycle("p", "started"), result("A hook refused this.", ["p"])]);

  expect(outcome).toEqual({ status: "completed", text: "A hook refused this." });
});
