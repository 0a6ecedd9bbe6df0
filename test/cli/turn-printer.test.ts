import { stripVTControlCharacters } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { TurnPrinter } from "../../cli/ask/turn-printer.ts";
import { readableLine } from "../../cli/log.ts";

const harness = (data) => ({ event: "harness_event", data });
const delta = (text) => harness({ type: "text_delta", text });
const block = (text) => harness({ type: "assistant", message: { content: [{ type: "text", text }] } });
const state = (status, fields) => ({ event: "execution_state", data: { status, attempt: 1, ...fields } });
const completed = (result_text, fields) => state("completed", { result_text, ...fields });

function print(...events) {
  const printed = { answer: "", lines: [] };
  const line = (text) => printed.lines.push(text);
  const answer = (text) => {
    printed.answer += text;
  };
  const printer = new TurnPrinter({ answer, notice: line, step: line }, "https://page.example");
  for (const event of events) printer.print(event);
  return printed;
}

test("an answer is printed once, however much of it was streamed", () => {
  const words = fc.array(fc.stringMatching(/^[a-zé ]{0,4}\w$/), { minLength: 1 });
  const property = fc.property(words, fc.nat(), fc.boolean(), (pieces, streamed, sentWhole) => {
    const text = pieces.join("");
    const deltas = pieces.slice(0, streamed % (pieces.length + 1)).map(delta);
    expect(print(...deltas, ...(sentWhole ? [block(text)] : []), completed(text)).answer).toBe(`${text}\n`);
  });
  fc.assert(property, { seed: 1 });
});

test("no control character reaches the terminal", () => {
  const property = fc.property(fc.string({ unit: "binary-ascii" }), (text) => {
    const failure = harness({ type: "tool", content: [{ content: text, is_error: true }] });
    const { answer, lines } = print(delta(text), failure, state("failed_permanent", { error_text: text }));
    expect([answer, ...lines].join().replace(/[\n\t]/g, "")).not.toMatch(/\p{Cc}/u);
  });
  fc.assert(property, { seed: 1 });
});

test("a final text that differs from the stream stands last", () => {
  expect(print(delta("Maybe"), block("Maybe"), completed("Surely")).answer).toBe("Maybe\nSurely\n");
});

test("a question is printed once, as the agent's words", () => {
  const message = "Which?\n\n1. Red\n2. Blue";
  const question = { event: "notice", data: { kind: "question", message } };
  expect(print(question, completed(message))).toEqual({ answer: `${message}\n`, lines: [] });
  expect(print(block("Hm."), question, completed("Hm.")).answer).toBe(`Hm.\n${message}\n`);
});

test("a wait is explained once, and so is a new attempt", () => {
  const waiting = state("queued", { attempt: 0, waiting: { reason: "trust", message: "Confirm the repository." } });
  const printed = print(
    waiting,
    waiting,
    delta("Hal"),
    state("running", { attempt: 2 }),
    completed("Half", { attempt: 2 }),
  );
  expect(printed).toEqual({
    answer: "Hal\nHalf\n",
    lines: ["Waiting: Confirm the repository.", expect.stringContaining("attempt 2")],
  });
});

test("a shared file and a held request point to the thread's page", () => {
  const request = { status: "pending", method: "POST", host: "a.example", path: "/x" };
  expect(
    print({ event: "attachment", data: { name: "a.txt" } }, { event: "approval_state", data: request }).lines,
  ).toEqual([
    "Shared a.txt. Save it from https://page.example",
    "Approval of POST a.example/x: waits for a decision at https://page.example",
  ]);
});

test("a log line for a terminal has the time, the level, the message, its fields and its cause", () => {
  const entry = { time: new Date().toISOString(), level: "warn", msg: "Lost", thread: "t", err: { message: "reset" } };
  expect(stripVTControlCharacters(readableLine(JSON.stringify(entry)))).toMatch(
    /^\d\d:\d\d:\d\d warn Lost thread="t" \(reset\)\n$/,
  );
});
