import { describe, expect, test } from "vitest";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { RUNNER_EXIT } from "../../../protocol/runner/link.ts";
import { USAGE } from "../../support/scripted-runner.ts";
import { readyRig, startRig } from "./rig.ts";

const NO_KEY = { env: {}, available: [] };
const KEY = { env: { CLAUDE_CODE_OAUTH_TOKEN: "placeholder" }, available: ["CLAUDE_CODE_OAUTH_TOKEN"] };
const steerOf = (turn, text) => ({ ...turn, type: "steer", message_id: text, parts: [{ type: "text", text }] });
const steerReports = (api) => api.reports.filter(({ kind }) => kind === "steer");

describe("a turn", () => {
  test("passes through the boot states, and ends with one usage and one turn.done", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    rig.harness.sink.usage({ ...USAGE, output_tokens: 1 });
    rig.harness.sink.usage(USAGE);
    rig.harness.answer("Done");
    await rig.reaches("finished");
    expect(rig.api.bootStates).toEqual(["spawning", "ready_for_prompt", "prompt_accepted", "running", "finished"]);
    expect(rig.api.reports.filter(({ kind }) => kind === "spend")).toHaveLength(2);
    expect(rig.api.eventsOf(turn)).toEqual([
      { type: "system", subtype: "init" },
      { type: "usage", ...USAGE },
      { type: "turn.done", result: "Done", is_error: false, agent_thread_id: rig.harness.conversationId },
    ]);
  });

  test("survives NULs, lone surrogates, huge text and unknown events", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    for (const n of [1, 2]) rig.harness.sink.event({ type: "unknown", raw: { type: "novelty", n } });
    rig.harness.answer(`a\0b\ud800${"x".repeat(20_000_000)}`);
    const { result } = await rig.done(turn);
    expect(result.slice(0, 5)).toBe("a\uFFFDb\uFFFDx");
    expect(Buffer.byteLength(result)).toBe(LIMITS.resultBytes);
    expect(rig.api.eventsOf(turn).filter(({ type }) => type === "unknown")).toHaveLength(2);
    expect(rig.logged().match(/novelty/g)).toHaveLength(1);
  });

  test("logs each type of unknown event once, and a later turn does not log it again", async () => {
    const rig = await readyRig();
    const raws = [
      { type: "strange" },
      { type: "system", subtype: "odd" },
      { type: "system", subtype: "odder" },
      { method: "item/rare" },
      { sessionUpdate: "curious" },
      "not an object",
    ];
    for (const _ of ["first", "later"]) {
      const turn = await rig.hang();
      for (const raw of [...raws, ...raws]) rig.harness.sink.event({ type: "unknown", raw });
      rig.harness.answer("Done");
      await rig.reaches("finished");
      expect(rig.api.eventsOf(turn).filter(({ type }) => type === "unknown")).toHaveLength(12);
    }
    expect(rig.logged().match(/(?<=unknown type: ).*/g)).toEqual([
      "strange",
      "system/odd",
      "system/odder",
      "item/rare",
      "curious",
      "(unnamed)",
    ]);
  });

  test("fails when its harness dies, closes its tool calls, and the next one resumes", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    const call = { type: "tool_use", id: "call", name: "Bash", input: {}, kind: "shell", title: "make" };
    rig.harness.sink.event({ type: "assistant", message: { content: [call] } });
    rig.harness.die("It exited with code 137.");
    const done = await rig.done(turn);
    expect(done).toMatchObject({ is_error: true, error_class: "crash", result: "It exited with code 137." });
    expect(rig.api.eventsOf(turn)[2]).toMatchObject({ content: [{ tool_use_id: "call", is_error: true }] });
    expect(await rig.ask("next")).toMatchObject({ result: "Echo: next", agent_thread_id: done.agent_thread_id });
  });

  test("is steered once for each message, and a late steer is refused", async () => {
    const rig = await readyRig();
    const turn = rig.api.dispatch("@hang");
    for (const text of ["left", "left", "right"]) rig.api.send(steerOf(turn, text));
    await expect.poll(() => rig.harness.steers).toEqual(["left", "right"]);
    rig.harness.answer("Done");
    await rig.done(turn);
    for (const text of ["left", "late"]) rig.api.send(steerOf(turn, text));
    await expect
      .poll(() => steerReports(rig.api).map(({ message_id, accepted }) => `${message_id} ${accepted}`))
      .toEqual(["left true", "right true", "late false"]);
  });
});

describe("stopping", () => {
  test.each([true, false])("an interrupt kills the harness only if it does not obey (obeys: %s)", async (obeys) => {
    const rig = await readyRig({ timings: { interruptMs: 50 } });
    const turn = await rig.hang();
    const harness = Object.assign(rig.harness, { obeysInterrupts: obeys });
    rig.api.send({ ...turn, type: "interrupt" });
    expect(await rig.done(turn)).toMatchObject({ interrupted: true, is_error: false });
    expect(harness.stopped).toBe(!obeys);
    expect(await rig.ask("next")).toMatchObject({ result: "Echo: next" });
  });

  test("an interrupt for a turn that never arrived is answered, and that turn is never run", async () => {
    const rig = await readyRig();
    const ref = { execution_id: "unseen", attempt: 1 };
    rig.api.send({ type: "interrupt", ...ref });
    expect(await rig.done(ref)).toMatchObject({ interrupted: true });
    await rig.reaches("finished");
    rig.api.dispatch("too late", ref);
    await rig.ask("next", { previous_execution_id: null });
    expect(rig.harness.prompts.map(({ text }) => text)).toEqual(["next"]);
  });

  test("an interrupt reaches a turn that is still fetching its files", async () => {
    const rig = await readyRig();
    rig.api.routes["/agent/attachments/slow/download"] = () => {};
    const parts = [{ type: "attachment_ref", attachment_id: "slow", name: "a.txt", mime_type: "text/plain" }];
    const turn = rig.api.dispatch("", { parts });
    await expect.poll(() => rig.api.requests.some(({ url }) => url.includes("slow"))).toBe(true);
    rig.api.send({ ...turn, type: "interrupt" });
    expect(await rig.done(turn)).toMatchObject({ interrupted: true });
    expect(rig.harness.prompts).toEqual([]);
  });

  test.each([
    ["called stale", (api, turn) => api.send({ ...turn, type: "stale" })],
    ["missing from a welcome", (api) => Object.assign(api, { attempt: null }).socket.terminate()],
  ])("an attempt that is %s is abandoned without a result", async (_, abandon) => {
    const rig = await readyRig();
    const turn = await rig.hang();
    abandon(rig.api, turn);
    await rig.reaches("finished");
    expect(rig.api.doneOf(turn)).toBeUndefined();
  });
});

describe("a prompt that is not taken", () => {
  const deaf = (promptsToIgnore, agent) =>
    readyRig({
      agent,
      timings: { acceptMs: 30 },
      prepare: ({ wrapper }) => Object.assign(wrapper, { promptsToIgnore }),
    });

  test("is sent again to a new harness, with leave, and counted", async () => {
    const rig = await deaf(2);
    expect(await rig.ask("hi")).toMatchObject({ result: "Echo: hi" });
    expect(rig.api.questions.map(({ kind }) => kind)).toEqual(["may_resend", "may_resend"]);
    expect(rig.wrapper.started.map(({ stopped }) => stopped)).toEqual([true, true, false]);
    expect(rig.api.reports.find(({ state }) => state === "prompt_accepted").prompt_attempts).toBe(3);
  });

  test("is not sent again once something has gone out", async () => {
    const rig = await deaf(1);
    rig.api.answers.may_resend = false;
    expect(await rig.ask("hi")).toMatchObject({ is_error: true, result: expect.stringContaining("not sent again") });
    expect(rig.wrapper.started.flatMap(({ prompts }) => prompts)).toHaveLength(1);
  });

  test("fails the runner after three tries", async () => {
    const rig = await deaf(3);
    rig.api.dispatch("hi");
    await rig.reaches("failed");
    expect(rig.api.lastBoot).toMatchObject({ error: { kind: "prompt_delivery" }, prompt_attempts: 3 });
  });

  test("blocks a runner without auto-recovery until it is restarted", async () => {
    const rig = await deaf(1, { auto_recover: false });
    const turn = rig.api.dispatch("hi");
    await rig.reaches("blocked");
    expect(rig.api.lastBoot.error.kind).toBe("prompt_delivery");
    expect(rig.api.questions).toEqual([]);
    rig.api.setState({ restarts: 1 });
    expect(await rig.done(turn)).toMatchObject({ result: "Echo: hi" });
  });
});

describe("the harness", () => {
  test("is started again when it dies idle, but not for ever", async () => {
    const rig = await readyRig();
    for (let deaths = 1; deaths <= 5; deaths++) {
      await expect.poll(() => rig.wrapper.started.length).toBe(deaths);
      rig.harness.die("It exited with code 139.");
    }
    await rig.reaches("failed");
    expect(rig.api.lastBoot.error).toEqual({ kind: "protocol", message: expect.stringContaining("code 139") });
  });

  test("that cannot start fails the boot with the cause, until a restart", async () => {
    const rig = await startRig({ prepare: ({ wrapper }) => Object.assign(wrapper, { failure: "No such program." }) });
    await rig.reaches("failed");
    expect(rig.api.lastBoot.error).toEqual({ kind: "protocol", message: "No such program." });
    rig.wrapper.failure = undefined;
    rig.api.setState({ restarts: 1 });
    await rig.reaches("ready_for_prompt");
  });

  test("gets new placeholders once it is idle", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    rig.api.setState({ env: { ...rig.api.state.env, EXTRA: "placeholder" } });
    rig.api.send(steerOf(turn, "after the state"));
    await expect.poll(() => rig.wrapper.started[0].steers).toHaveLength(1);
    rig.harness.answer("Done");
    expect(await rig.done(turn)).toMatchObject({ result: "Done" });
    await expect.poll(() => rig.harness.options.env.EXTRA).toBe("placeholder");
  });

  test("restarted mid-turn gets the prompt and its steers again, with leave", async () => {
    const rig = await readyRig();
    const turn = await rig.hang();
    rig.api.send(steerOf(turn, "and this"));
    await expect.poll(() => steerReports(rig.api)).toHaveLength(1);
    rig.api.setState({ restarts: 1 });
    await expect.poll(() => rig.wrapper.started[1]?.prompts[0]?.text).toBe("@hang\n\nand this");
    expect(rig.api.questions).toMatchObject([{ kind: "may_resend" }]);
  });
});

describe("without credentials the runner", () => {
  test("says what is missing, polls, holds a turn, wakes, and parks again", async () => {
    const rig = await startRig({ state: NO_KEY, timings: { firstCredentialPollMs: 10 } });
    const { api } = rig;
    await expect.poll(() => api.credentialReports.length).toBeGreaterThan(2);
    expect(api.credentialReports[0]).toEqual({
      ready: false,
      missing: ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"],
    });
    expect(api.requests[0]).toMatchObject({ method: "PUT", headers: { authorization: "Bearer credential-first" } });
    expect(new Set(api.bootStates)).toEqual(new Set(["spawning"]));
    expect(rig.wrapper.started).toEqual([]);

    const turn = api.dispatch("early");
    api.setState(KEY);
    expect(await rig.done(turn)).toMatchObject({ result: "Echo: early" });
    expect(rig.harness.options.credential).toBe("CLAUDE_CODE_OAUTH_TOKEN");
    await expect.poll(() => api.credentialReports.at(-1)).toEqual({ ready: true, missing: [] });

    api.setState(NO_KEY);
    await expect.poll(() => api.credentialReports.at(-1).ready).toBe(false);
    await rig.reaches("spawning");
    expect(rig.harness.stopped).toBe(true);
  });

  test("exits with 78 after the longest wait", async () => {
    const rig = await startRig({ state: NO_KEY, agent: { credential_wait_seconds: 0.05 } });
    expect(await rig.exited).toBe(RUNNER_EXIT.credentialsMissing);
    expect(rig.logged()).toContain("bobbin secret set ANTHROPIC_API_KEY");
  });
});
