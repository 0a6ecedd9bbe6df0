import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { withThread } from "../../../api/conversations/threads/lock.ts";
import { pauseDeadlines } from "../../../api/conversations/turns/changes.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey, states, text } from "../../support/turns.ts";

const api = await startTestApi({ env: { BOBBIN_CANCEL_SECONDS: "2" } });
afterAll(() => api.close());
const { client } = api;
const statusOf = async ({ execution_id }) => (await client.execution(execution_id)).status;
const isLinked = async ({ runner }) =>
  (await api.query("select linked from runtimes where id = $1", [runner.spec.id]))[0].linked;

describe("cancel", () => {
  test("interrupts the turn and keeps the sandbox", async () => {
    const turn = await hang(api);
    expect(await client.cancel(turn.execution_id)).toMatchObject({ ok: true, status: "cancel_requested" });
    const { events } = await ended(api, turn);
    expect(states(events).map(({ status }) => status)).toEqual(["queued", "running", "cancel_requested", "cancelled"]);
    expect((await client.cancel(turn.execution_id)).status).toBe("cancelled");
    expect((await attemptOf(api, await ask(api, turn.thread_key, "again"))).runner).toBe(turn.runner);
  });

  test("ends a queued turn at once, and its message is never sent", async () => {
    const turn = await hang(api);
    const queued = await client.execute({ thread_key: turn.thread_key, message: "never" });
    expect((await client.cancel(queued.execution_id)).status).toBe("cancelled");
    turn.answer("done");
    expect((await ask(api, turn.thread_key, "next")).result_text).toBe("Echo: next");
    const { events } = await ended(api, queued);
    expect(events.map(({ data }) => data.status ?? data.type)).toEqual(["queued", "turn.done", "cancelled"]);
    expect(events[1].data).toMatchObject({ result: "", is_error: false, interrupted: true });
  });

  test("kills a sandbox that does not stop in time", async () => {
    const turn = await hang(api);
    turn.runner.ignoresInterrupts = true;
    const next = await client.execute({ thread_key: turn.thread_key, message: "next" });
    await client.cancel(turn.execution_id);
    expect((await ended(api, turn)).status).toBe("cancelled");
    expect((await ended(api, next)).status).toBe("completed");
    expect(turn.runner.exit).toBeDefined();
  });

  test.each(["before", "after"])(
    "with the link down, a result that comes %s the time-out is discarded",
    async (when) => {
      const turn = await hang(api);
      turn.runner.disconnect();
      await expect.poll(() => isLinked(turn)).toBe(false);
      await client.cancel(turn.execution_id);
      turn.answer("too late");
      if (when === "after") await expect.poll(() => statusOf(turn)).toBe("cancelled");
      turn.runner.reconnect();

      expect(await ended(api, turn)).toMatchObject({ status: "cancelled", result_text: "" });
      expect((await attemptOf(api, await ask(api, turn.thread_key, "next"))).runner).toBe(turn.runner);
      expect(JSON.stringify(await client.messages(turn.thread_key))).not.toContain("too late");
    },
  );
});

describe("steer", () => {
  const steer = (turn, more) => client.steer(turn.execution_id, { content_blocks: text("also this"), ...more });

  test("reaches the running turn, once", async () => {
    const turn = await hang(api);
    expect(await steer(turn, { message_id: "s" })).toMatchObject({
      status: "steered",
      execution_id: turn.execution_id,
    });
    expect(await steer(turn, { message_id: "s" })).toMatchObject({ status: "steered", idempotent: true });
    turn.answer("both");
    await ended(api, turn);
    expect(turn.runner.received.filter(({ type }) => type === "steer")).toMatchObject([{ parts: text("also this") }]);
    expect((await client.executions(turn.thread_key)).executions).toHaveLength(1);
  });

  test.each([
    ["has ended", (turn) => Promise.all([turn.answer("done"), ended(api, turn)])],
    ["refuses it", (turn) => Object.assign(turn.runner, { acceptsSteers: false })],
  ])("becomes a turn of its own when the turn %s", async (_name, prepare) => {
    const turn = await hang(api);
    await prepare(turn);
    const reply = await steer(turn);
    expect(reply.status).toBe("queued");
    turn.runner.turn?.answer("done");
    expect((await ended(api, reply)).result_text).toBe("Echo: also this");
  });

  test("is not lost when the turn ends before the runner has answered", async () => {
    const turn = await hang(api);
    turn.runner.acceptsSteers = undefined;
    const reply = steer(turn);
    await expect.poll(() => turn.runner.received.at(-1).type).toBe("steer");
    turn.answer("done");
    await ended(api, turn);
    await reply;
    const [own] = (await client.executions(turn.thread_key)).executions;
    expect((await ended(api, own)).result_text).toBe("Echo: also this");
  });

  test("that its turn did not hear runs after the turns of a later generation, which is released too", async () => {
    const turn = await hang(api);
    const { thread_key } = turn;
    turn.runner.acceptsSteers = undefined;
    const reply = steer(turn);
    await expect.poll(() => turn.runner.received.at(-1).type).toBe("steer");
    await client.release(thread_key);
    const later = await client.execute({ thread_key, message: "later" });
    await client.release(thread_key);
    turn.answer("done");
    expect((await ended(api, later)).status).toBe("completed");
    await reply;
    const [own] = (await client.executions(thread_key)).executions;
    expect((await ended(api, own)).result_text).toBe("Echo: also this");
  });

  test("from another person never joins a turn that runs with someone's credentials", async () => {
    const turn = await hang(api, newKey(), { user_id: "U1" });
    const reply = await steer(turn, { user_id: "U2" });
    expect(reply.status).toBe("queued");
    expect(await api.query("select requester from executions where id = $1", [reply.execution_id])).toEqual([
      { requester: "U2" },
    ]);
    expect((await steer(turn, { user_id: "U1" })).status).toBe("steered");
  });
});

describe("failures", () => {
  test("are classed, and three in five minutes stop the thread until it is released", async () => {
    const thread_key = newKey();
    for (const [error_class, terminal_reason] of [
      ["auth", "auth_failed"],
      ["rate_limit", "rate_limited"],
      ["crash", "harness_crashed"],
    ]) {
      const turn = await hang(api, thread_key);
      turn.done({ is_error: true, error_class, result: "the cause" });
      expect(await ended(api, turn)).toMatchObject({
        status: "failed_permanent",
        terminal_reason,
        error_text: expect.stringMatching(/the cause$/),
      });
    }
    await expect(client.execute({ thread_key, message: "again" })).rejects.toMatchObject({
      status: 409,
      code: "THREAD_FAILURE_LOOP",
    });
    await client.release(thread_key);
    expect((await ask(api, thread_key, "again")).status).toBe("completed");
  });
});

describe("deadlines, at their defaults", () => {
  /** Moves a turn's stored times into the past, and has the deadlines looked at. */
  async function age({ execution_id }, { quiet = 0, running = quiet }) {
    await api.query(
      "update executions set heard_at = now() - make_interval(mins => $2), started_at = now() - make_interval(mins => $3) where id = $1",
      [execution_id, quiet, running],
    );
    await api.core.db.transaction(async (tx) => tx.notify("deadline"));
  }

  test("10 minutes of silence end a turn, 30 inside a tool call, and 60 in all", async () => {
    const [silent, inTool, long] = await Promise.all([hang(api), hang(api), hang(api)]);
    const call = { type: "tool_use", id: "t", name: "Bash", input: {}, kind: "shell", title: "make" };
    inTool.emit({ type: "assistant", message: { content: [call] } });
    await attemptOf(api, inTool);
    await age(inTool, { quiet: 29 });
    await age(long, { running: 59 });
    await age(silent, { quiet: 11 });
    expect(await ended(api, silent)).toMatchObject({
      terminal_reason: "silence_deadline_exceeded",
      error_text: expect.stringContaining("10 minutes"),
    });
    expect([await statusOf(inTool), await statusOf(long)]).toEqual(["running", "running"]);

    await age(inTool, { quiet: 31 });
    await age(long, { running: 61 });
    expect((await ended(api, inTool)).error_text).toContain("30 minutes");
    expect((await ended(api, long)).terminal_reason).toBe("hard_deadline_exceeded");
    expect((await ask(api, long.thread_key, "continue")).status).toBe("completed");
  });

  test("a command that is at work is not silence, and work outside a tool call is", async () => {
    const [inTool, silent] = await Promise.all([hang(api), hang(api)]);
    const call = { type: "tool_use", id: "t", name: "Bash", input: {}, kind: "shell", title: "make" };
    inTool.emit({ type: "assistant", message: { content: [call] } });
    const isQuiet = [];
    for (const turn of [inTool, silent]) {
      const { execution_id, attempt, runner } = await attemptOf(api, turn);
      await age(turn, { quiet: 9 });
      runner.report({ kind: "working", execution_id, attempt });
      await attemptOf(api, turn);
      const query = "select heard_at < now() - interval '8 minutes' as is_quiet from executions where id = $1";
      isQuiet.push((await api.query(query, [execution_id]))[0].is_quiet);
    }
    expect(isQuiet).toEqual([false, true]);
  });

  test("do not count the hours between a lost attempt and its replay", async () => {
    const [lost, other] = await Promise.all([hang(api), hang(api)]);
    lost.runner.disconnect();
    await expect.poll(() => isLinked(lost)).toBe(false);
    lost.emit({ type: "text_delta", text: "left on the volume" });
    await api.query("update runtimes set link_seen_at = now() - interval '10 seconds' where id = $1", [
      lost.runner.spec.id,
    ]);
    api.backend.beforeStart = () => age(lost, { quiet: 120 });
    api.backend.onBoot = (runner) => {
      runner.spool = lost.runner.leftOnVolume();
      runner.report({ kind: "boot", state: "ready_for_prompt" });
    };
    onTestFinished(() => Object.assign(api.backend, { beforeStart: async () => {}, onBoot: undefined }));
    api.backend.kill(lost.runner.spec.id);

    await attemptOf(api, lost, 2);
    await age(other, { quiet: 11 });
    await ended(api, other);
    expect(await statusOf(lost)).toBe("running");
  });

  test("stand still while paused", async () => {
    const [paused, other] = await Promise.all([hang(api), hang(api)]);
    const pause = (until) =>
      withThread(api.core.db, paused.thread_key, (thread) => pauseDeadlines(thread, paused.execution_id, until));
    await pause(new Date(Date.now() + 3_600_000));
    await age(paused, { quiet: 70 });
    await age(other, { quiet: 11 });
    await ended(api, other);
    expect(await statusOf(paused)).toBe("running");
    await pause(null);
    expect((await ended(api, paused)).terminal_reason).toBe("hard_deadline_exceeded");
  });
});
