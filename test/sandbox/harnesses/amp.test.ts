// @needs package:curl
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { amp } from "../../../sandbox/harnesses/amp/index.ts";
import { startCuedModel } from "./cued-model.ts";
import { ofType, recordingSink, texts } from "./events.ts";
import { installStandIn } from "./stand-ins/install.ts";

const home = mkdtempSync(join(tmpdir(), "bobbin-amp-"));
const program = join(home, "amp.mjs");
const CRASH = { shell: "kill -9 $PPID" };
let model = null;

beforeAll(async () => {
  model = await startCuedModel();
  await installStandIn("amp", program);
});
afterAll(async () => {
  await model.close();
  rmSync(home, { recursive: true });
});

async function start(options = {}) {
  const env = { HOME: home, PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, AMP_URL: model.url };
  const harness = await amp.start({ command: [program], home, cwd: home, env, prompt: "", log() {}, ...options });
  onTestFinished(() => harness.stop());
  return harness;
}

async function ask(harness, { text }, sink = recordingSink()) {
  return { ...(await harness.runTurn({ text, images: [] }, sink)), events: sink.events };
}

test("five crashes are notices, each after asking, and the turn goes on in the same thread", async () => {
  let asked = 0;
  const script = model.cue(...Array(5).fill(CRASH), { text: "At last." });
  const turn = await ask(
    await start(),
    script,
    recordingSink(async () => ++asked > 0),
  );

  expect(turn).toMatchObject({ status: "completed", text: "At last." });
  expect(ofType(turn.events, "system").map(({ message }) => message.match(/137.*\((\d) of 5\)/)[1])).toEqual([
    ..."12345",
  ]);
  expect(asked).toBe(5);
  expect(script.calls.at(-1).body.messages).toHaveLength(11);
});

test("a sixth crash ends the turn, and the next turn starts afresh", async () => {
  const harness = await start();
  const script = model.cue(CRASH);

  expect(await ask(harness, script)).toMatchObject({ errorClass: "crash", text: expect.stringContaining("5 times") });
  expect(script.calls).toHaveLength(6);
  expect(await ask(harness, model.cue(CRASH, { text: "Fine." }))).toMatchObject({ text: "Fine." });
});

test("the prompt is not sent again once something has gone out", async () => {
  const script = model.cue(CRASH, { text: "Again." });
  const turn = await ask(
    await start(),
    script,
    recordingSink(async () => false),
  );

  expect(turn).toMatchObject({ status: "failed", errorClass: "crash" });
  expect(script.calls).toHaveLength(1);
});

test("an interrupt between a crash and its restart sends nothing more", async () => {
  const harness = await start();
  const script = model.cue(CRASH, { text: "Again." });
  const turn = await ask(
    harness,
    script,
    recordingSink(() => harness.interrupt().then(() => true)),
  );

  expect(turn.status).toBe("interrupted");
  expect(await ask(harness, model.cue({ text: "Next." }))).toMatchObject({ text: "Next." });
  expect(script.calls).toHaveLength(1);
});

test("a handoff is followed to its new thread, and the old one is heard no more", async () => {
  const harness = await start();
  await ask(harness, model.cue({ text: "Hello." }));
  const first = harness.conversationId;
  const turn = await ask(harness, model.cue({ tool: "handoff", args: { goal: "Finish the hem.", follow: true } }));

  expect(texts(turn.events)).toEqual(["Hello from the mock."]);
  expect(turn.text).toBe("Hello from the mock.");
  expect(harness.conversationId).not.toBe(first);
  const next = model.cue({ text: "Same thread." });
  await ask(harness, next);
  expect(next.calls[0].body.messages[0].content).toBe("Finish the hem.");
});

test("20 handoffs are followed, and the next ends the turn", async () => {
  const line = (type, block) => JSON.stringify({ type, message: { content: [block] } });
  const handoff = [
    line("assistant", { type: "tool_use", id: "call", name: "handoff", input: {} }),
    line("user", { type: "tool_result", tool_use_id: "call", content: '{"newThreadID":"T-00000001"}' }),
  ];
  // It hands off every prompt, and starts far sooner than the stand-in.
  const script = `[ "$1" = --version ] || while read -r prompt; do printf '%s\\n' "$prompt" "$0"; done`;
  const harness = await start({ command: ["sh", "-c", script, handoff.join("\n")], resumeId: null });
  const turn = await ask(harness, { text: "Begin." });

  expect(turn).toMatchObject({ status: "failed", text: expect.stringContaining("more than 20 times") });
  expect(ofType(turn.events, "system").filter(({ message }) => message.includes("new thread"))).toHaveLength(20);
});

test("a handoff that is not to be followed leaves the turn where it is", async () => {
  const turn = await ask(await start(), model.cue({ tool: "handoff", args: { goal: "Aside.", follow: false } }));

  expect(turn.text).toBe("I handed this off.");
});

test("a steer during the last reply keeps the turn open for both answers", async () => {
  const harness = await start();
  const steer = { text: model.cue({ text: "Second." }).text, images: [] };
  const turn = await ask(
    harness,
    model.cue(async () => (await harness.steer(steer)) && { text: "First." }),
  );

  expect(turn.text).toBe("First.\n\nSecond.");
  expect(await harness.steer(steer)).toBe(false);
});

test("a thread that is gone gives a new conversation, and a missing program a clear error", async () => {
  expect(await start({ resumeId: "T-00000000" })).toMatchObject({ resumed: false, conversationId: null });
  await expect(start({ command: [join(home, "absent")] })).rejects.toThrow(/absent ENOENT/);
});
