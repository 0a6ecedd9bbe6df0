import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { withThread } from "../../../api/conversations/threads/lock.ts";
import { recordOutsideWrite } from "../../../api/conversations/turns/outside-writes.ts";
import { pause } from "../../../lib/timing.ts";
import { startTestApi } from "../../support/api.ts";
import { USAGE } from "../../support/scripted-runner.ts";
import { ask, attemptOf, ended, hang, newKey, states } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());

const WRITE = { method: "POST", host: "api.example", path: "/orders" };
const kill = (turn) => turn.runner.backend.kill(turn.runner.spec.id);
const write = (turn, origin = { sandboxId: turn.runner.spec.id }) =>
  withThread(api.core.db, turn.thread_key, (thread) => recordOutsideWrite(thread, origin, WRITE));

describe("a sandbox lost mid-turn", () => {
  test("is replayed if nothing went out; the agent and the readers are told", async () => {
    const first = await hang(api);
    first.emit({ type: "usage", ...USAGE });
    await attemptOf(api, first);
    kill(first);
    const second = await attemptOf(api, first, 2);
    expect(second.text).toMatch(/interrupted.*@hang/s);
    expect(second.runner.spec.volumeId).toBe(first.runner.spec.volumeId);
    expect(await write(first)).toMatchObject({ allowed: false, code: "ATTEMPT_REVOKED" });
    expect((await write(first, { turnId: first.execution_id, attempt: 1 })).allowed).toBe(false);
    second.answer("done");

    const turn = await ended(api, first);
    expect(turn).toMatchObject({ status: "completed", attempts: 2, result_text: "done", usage: { input_tokens: 200 } });
    expect(states(turn.events).map(({ status, attempt }) => `${status} ${attempt}`)).toEqual([
      "queued 0",
      "running 1",
      "retry_wait 1",
      "running 2",
      "completed 2",
    ]);
  });

  test("is not replayed after a write, and lists what went out", async () => {
    const turn = await hang(api);
    const next = await api.client.execute({ thread_key: turn.thread_key, message: "next" });
    expect((await write(turn)).allowed).toBe(true);
    kill(turn);
    expect(await ended(api, turn)).toMatchObject({
      status: "failed_permanent",
      terminal_reason: "sandbox_lost_after_write",
      attempts: 1,
      outside_writes: [WRITE],
      error_text: expect.stringMatching(/137.*POST api\.example\/orders/),
    });
    expect((await ended(api, next)).result_text).toBe("Echo: next");
  });

  test("effects: write is never sent again", async () => {
    const turn = await hang(api, newKey(), { effects: "write" });
    kill(turn);
    expect(await ended(api, turn)).toMatchObject({
      status: "failed_permanent",
      terminal_reason: "sandbox_lost",
      attempts: 1,
    });
  });

  test("effects: read_only is refused its writes, even those left for later, and is replayed", async () => {
    const turn = await hang(api, newKey(), { effects: "read_only" });
    expect(await write(turn)).toMatchObject({ allowed: false, code: "READ_ONLY_TURN" });
    kill(turn);
    const second = await attemptOf(api, turn, 2);
    second.answer("done");
    expect((await ended(api, turn)).status).toBe("completed");
    expect((await write(second)).allowed).toBe(false);
  });

  test("is tried three times at most", async () => {
    const turn = await hang(api);
    for (const attempt of [1, 2, 3]) kill(await attemptOf(api, turn, attempt));
    expect(await ended(api, turn)).toMatchObject({
      status: "failed_permanent",
      terminal_reason: "sandbox_lost",
      attempts: 3,
    });
  });

  test("racing a write: either the write is refused and the turn replayed, or it is let out and the turn is not", async () => {
    for (let round = 0; round < 8; round++) {
      const turn = await hang(api);
      const terminate = api.call("POST", `/api/agents/${turn.runner.spec.id}/terminate`);
      const [verdict] = await Promise.all([pause(round * 2).then(() => write(turn)), terminate]);
      const { status } = await api.client.execution(turn.execution_id);
      expect(status === "failed_permanent").toBe(verdict.allowed);
    }
  });
});

describe("with no API up", () => {
  async function outage(during, env) {
    const before = await startTestApi({ env });
    const turn = await hang(before, newKey(), { effects: "write" });
    await before.stop();
    await during(turn, before);
    const after = await startTestApi({ like: before });
    onTestFinished(async () => {
      await after.close();
      await before.close();
    });
    return { turn, after };
  }

  test("the harness finishes, and its output is recovered, however long that took", async () => {
    const { turn, after } = await outage(async (turn, before) => {
      turn.answer("finished alone");
      await before.query("update runtimes set link_seen_at = now() - interval '1 hour'");
    });
    expect(await ended(after, turn)).toMatchObject({ status: "completed", attempts: 1, result_text: "finished alone" });
    expect(after.backend.started).toHaveLength(1);
  });

  test.each([
    [
      "its result is found on the volume",
      (turn) => turn.answer("spooled"),
      { status: "completed", result_text: "spooled" },
    ],
    [
      "with no result there, the turn is lost",
      (turn) => turn.emit({ type: "text_delta", text: "half" }),
      { terminal_reason: "sandbox_lost" },
    ],
  ])("the runner gives up: %s", async (_name, work, outcome) => {
    const { turn, after } = await outage(async (turn, before) => {
      work(turn);
      kill(turn);
      before.backend.onBoot = (runner) => {
        runner.spool = turn.runner.leftOnVolume();
        runner.report({ kind: "boot", state: "ready_for_prompt" });
      };
      await before.query("update runtimes set link_seen_at = now() - interval '10 minutes'");
    });
    expect(await ended(after, turn)).toMatchObject({ ...outcome, attempts: 1 });
  });
});

test("a silent runner's turn is held for the grace window, then moved", async () => {
  const quick = await startTestApi({ env: { BOBBIN_GRACE_SECONDS: "4" } });
  onTestFinished(() => quick.close());
  const [back, gone] = await Promise.all([hang(quick), hang(quick)]);
  for (const { runner } of [back, gone]) runner.disconnect();
  back.answer("came back");
  back.runner.reconnect();
  expect(await ended(quick, back)).toMatchObject({ attempts: 1, result_text: "came back" });

  (await attemptOf(quick, gone, 2)).answer("replayed");
  expect(await ended(quick, gone)).toMatchObject({ attempts: 2, result_text: "replayed" });
  expect(gone.runner.exit).toBeDefined();
  expect((await attemptOf(quick, await ask(quick, back.thread_key, "still here"))).runner).toBe(back.runner);
});
