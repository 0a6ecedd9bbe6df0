import { once } from "node:events";
import fc from "fast-check";
import { afterAll, afterEach, describe, expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { CLOSE, INSTANCE_HEADER, LINK_PATH } from "../../../protocol/runner/link-constants.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey, states } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
afterEach(() => {
  api.backend.onBoot = undefined;
});

/** Resolves to the open socket, or to the status that refused it. */
function dial(target, token, instance = "another") {
  const headers = { authorization: `Bearer ${token}`, [INSTANCE_HEADER]: instance };
  const socket = new WebSocket(target.url.replace("http", "ws") + LINK_PATH, { headers }).on("error", () => {});
  return new Promise((resolve) => {
    socket.on("open", () => resolve(socket));
    socket.on("unexpected-response", (request, response) => {
      request.destroy();
      resolve(response.statusCode);
    });
  });
}

async function bootsSlowly(more = {}) {
  const arrived = new Promise((resolve) => {
    api.backend.onBoot = resolve;
  });
  const accepted = await api.client.execute({ thread_key: newKey(), message: "hello", ...more });
  const runner = await arrived;
  return { accepted, runner, path: `/api/agents/${runner.spec.id}` };
}

describe("credentials", () => {
  test("an enrolment token works once, and every token dies with its sandbox", async () => {
    const { runner, thread_key } = await hang(api);
    expect(await dial(api, runner.spec.enrolToken)).toBe(401);
    expect(await dial(api, runner.agentToken)).toBe(403);
    const read = () => api.call("GET", `/agent/messages?thread_key=${thread_key}`, undefined, runner.agentToken);
    expect((await read()).status).toBe(200);
    await api.client.release(thread_key, { cancel_inflight: true });
    expect(await dial(api, runner.credential)).toBe(401);
    expect((await read()).status).toBe(401);
  });

  test("are issued again while the link is healthy; a failed renewal warns, and expiry disconnects", async () => {
    const warnings = [];
    const log = {
      child: () => log,
      debug() {},
      info() {},
      error() {},
      warn: (_fields, message) => warnings.push(message),
    };
    const quick = await startTestApi({ env: { BOBBIN_RUNNER_CREDENTIAL_SECONDS: "4" }, log });
    onTestFinished(() => quick.close());
    const { runner } = await hang(quick);
    const first = runner.welcome.credential;
    await expect
      .poll(
        async () =>
          (await quick.call("GET", `/api/agents/${runner.spec.id}/credential-status`, undefined, first)).status,
      )
      .toBe(401);
    expect(runner.closeCode).toBeUndefined();

    quick.core.db.transaction = () => Promise.reject(new Error("The database is failing."));
    await expect.poll(() => runner.closeCode).toBeDefined();
    delete quick.core.db.transaction;
    expect(warnings).toContain("A runner's credential could not be renewed");
    expect(await dial(quick, runner.credential)).toBe(401);
  });
});

describe("reports", () => {
  test("that are sent again are stored once", async () => {
    const turn = await hang(api);
    const { runner } = turn;
    turn.emit({ type: "text_delta", text: "a" }, { type: "text_delta", text: "b" });
    runner.send({ type: "reports", ...runner.leftOnVolume() });
    runner.socket.terminate();
    turn.emit({ type: "text_delta", text: "c" });
    turn.done({ result: "abc" });
    const { events } = await ended(api, turn);
    expect(events.flatMap(({ data }) => data.text ?? [])).toEqual(["Working", "a", "b", "c"]);
    expect(runner.turns).toHaveLength(1);
  });

  test("for another thread's turn, or in another runner's name, are stale", async () => {
    const [own, other] = await Promise.all([hang(api), hang(api)]);
    const event = { type: "turn.done", result: "forged", agent_thread_id: null, is_error: false };
    const report = { kind: "event", execution_id: other.execution_id, attempt: 1, event };
    own.runner.send({ type: "reports", runtime_id: other.runner.spec.id, first_seq: 1000, reports: [report] });
    own.runner.report(report);
    await expect
      .poll(() => own.runner.received.at(-1))
      .toEqual({ type: "stale", execution_id: other.execution_id, attempt: 1 });
    other.answer("true");
    expect((await ended(api, other)).result_text).toBe("true");
  });

  test("that cannot be read are dropped alone", async () => {
    const turn = await hang(api);
    const ref = { execution_id: turn.execution_id, attempt: 1 };
    const kinds = fc.constantFrom("text_delta", "assistant", "tool", "plan", "usage", "unknown", "system", "error");
    const event = fc
      .tuple(kinds, fc.jsonValue())
      .map(([type, any]) => ({ type, text: any, raw: any, message: any, error: any, content: any }));
    const report = fc.oneof(
      fc.jsonValue(),
      event.map((event) => ({ kind: "event", ...ref, event })),
    );
    turn.runner.report(...fc.sample(report, { seed: 1, numRuns: 500 }));
    turn.emit({ type: "text_delta", text: "x".repeat(3_000_000) });
    turn.answer("done");
    const { status, events } = await ended(api, turn);
    expect(status).toBe("completed");
    expect(JSON.stringify(events).length).toBeLessThan(1_000_000);
    expect(turn.runner.closeCode).toBeUndefined();
  });

  test.each([
    ["not JSON", "{", CLOSE.malformed],
    ["before hello", { type: "reports", runtime_id: "x", first_seq: 1, reports: [1] }, CLOSE.malformed],
    ["of an unknown version", { type: "hello", version: 99 }, CLOSE.unsupported],
    ["past the limit", "x".repeat(9 * 1024 * 1024), 1009],
  ])("a frame that is %s closes the link, not the turn", async (_name, frame, code) => {
    const turn = await hang(api);
    const socket = await dial(api, turn.runner.credential);
    socket.send(typeof frame === "string" ? frame : JSON.stringify(frame));
    expect((await once(socket, "close"))[0]).toBe(code);
    turn.answer("done");
    expect((await ended(api, turn)).status).toBe("completed");
  });

  test("a frame may hold 1,000 reports, and one more closes the link", async () => {
    const turn = await hang(api);
    const closeCodeAfter = async (count) => {
      turn.emit(...Array(count).fill({ type: "text_delta", text: "a" }));
      await expect.poll(() => turn.runner.unacked.length).toBe(0);
      return turn.runner.closeCode;
    };
    expect(await closeCodeAfter(1000)).toBeUndefined();
    expect(await closeCodeAfter(1001)).toBe(CLOSE.malformed);
  });

  test("a runner is told the conversation so far, and whether it may resend", async () => {
    const { thread_key } = await ask(api, newKey(), "first words", { metadata: { user_name: "Requester" } });
    const turn = await hang(api, thread_key, { effects: "write" });
    const ref = { execution_id: turn.execution_id, attempt: 1 };
    turn.runner.send({ type: "ask", id: 1, question: { kind: "transcript", ...ref } });
    turn.runner.send({ type: "ask", id: 2, question: { kind: "may_resend", ...ref } });
    await expect
      .poll(() => turn.runner.received.flatMap((message) => message.answer ?? []))
      .toEqual(["Requester: first words\n\nYou, earlier: Echo: Requester: first words", false]);
  });
});

describe("boot states", () => {
  test("no prompt is sent before ready, and wait=ready holds until then", async () => {
    const { accepted, runner, path } = await bootsSlowly();
    const ready = api.call("GET", `${path}?wait=ready`);
    runner.report({ kind: "boot", state: "spawning" });
    expect((await api.call("GET", `${path}?wait=ready&timeout_seconds=1`)).body.bootState).toBe("spawning");
    expect(runner.turns).toEqual([]);
    runner.report({ kind: "boot", state: "ready_for_prompt" });
    expect((await ready).body.bootState).not.toBe("spawning");

    await attemptOf(api, await ended(api, accepted));
    expect((await api.call("GET", path)).body.events.map(({ seq, state }) => `${seq} ${state}`)).toEqual([
      "1 spawning",
      "2 ready_for_prompt",
      "3 prompt_accepted",
      "4 running",
      "5 finished",
    ]);
  });

  test("an untrusted repository holds the turn until someone confirms it", async () => {
    const { accepted, runner, path } = await bootsSlowly({ repo: "acme/api" });
    expect(runner.welcome).toMatchObject({
      agent: { repo: { url: "https://github.com/acme/api" } },
      state: { repo_trusted: false },
    });
    runner.report({ kind: "boot", state: "trust_required", error: { kind: "trust_gate", message: "Not trusted." } });
    await expect.poll(async () => (await api.client.execution(accepted.execution_id)).waiting?.reason).toBe("trust");
    expect((await api.call("POST", `${path}/trust`, {}, runner.agentToken)).status).toBe(403);

    expect((await api.client.trust(runner.spec.id)).lastError.kind).toBe("trust_gate");
    await expect.poll(() => runner.received.at(-1)).toMatchObject({ type: "state", repo_trusted: true });
    runner.report({ kind: "boot", state: "ready_for_prompt" });
    const { events } = await ended(api, accepted);
    expect(states(events).map(({ status, waiting }) => waiting?.reason ?? status)).toEqual([
      "queued",
      "trust",
      "queued",
      "running",
      "completed",
    ]);
  });

  test("a failed boot fails the turn with its cause, and the next turn hears the message", async () => {
    const { accepted, runner } = await bootsSlowly();
    api.backend.onBoot = undefined;
    runner.report({ kind: "boot", state: "failed", error: { kind: "protocol", message: "The clone failed." } });
    expect(await ended(api, accepted)).toMatchObject({
      terminal_reason: "sandbox_start_failed",
      error_text: "The clone failed.",
    });
    expect((await ask(api, accepted.thread_key, "try again")).result_text).toBe("Echo: hello\n\ntry again");
  });

  test("a blocked runner says so in the turn, and can be restarted", async () => {
    const turn = await hang(api);
    const path = `/api/agents/${turn.runner.spec.id}`;
    turn.runner.report({
      kind: "boot",
      state: "blocked",
      prompt_attempts: 1,
      error: { kind: "prompt_delivery", message: "No ack." },
    });
    await expect.poll(async () => (await api.client.execution(turn.execution_id)).waiting?.reason).toBe("blocked");
    expect((await api.call("POST", `${path}/restart`)).body).toMatchObject({
      bootState: "blocked",
      promptAttempts: 1,
      status: "busy",
    });
    await expect.poll(() => turn.runner.received.at(-1)).toMatchObject({ type: "state", restarts: 1 });
  });
});

test("a turn waits for its harness's credentials, and starts when they are set", async () => {
  const accepted = await api.client.execute({ thread_key: newKey(), message: "hello", harness: "amp" });
  const waitingAgents = async () =>
    (await api.call("GET", "/api/agents/credential-status?status=waiting_for_credentials")).body.agents;
  await expect
    .poll(waitingAgents)
    .toMatchObject([{ name: accepted.thread_key, missing: ["AMP_API_KEY"], provider: "amp" }]);
  expect(await api.client.execution(accepted.execution_id)).toMatchObject({
    status: "queued",
    waiting: { reason: "credentials", message: expect.stringContaining("bobbin secret set AMP_API_KEY") },
  });

  await api.call("PUT", "/api/config", { scope: "global", key: "AMP_API_KEY", value: "dummy-amp-key" });
  expect((await ended(api, accepted)).status).toBe("completed");
  expect(await waitingAgents()).toEqual([]);
});
