import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { startTestApi } from "../../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey } from "../../../support/turns.ts";
import { createOverlay, workflowsOf } from "../../workflows/support.ts";
import { newId, setCap, spend, startTool, threadIn, usageOf, used } from "./support.ts";

const overlay = createOverlay({
  loops: `allowAgents: true, async run(_, ctx) { for (let n = 0; n < 5; n++) await ctx.agentTurn("again"); }`,
});
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir, BOBBIN_CANCEL_SECONDS: "1" } });
afterAll(() => api.close());

const OVER = { status: "failed_permanent", terminal_reason: "budget_exceeded" };
const DONE = { status: "completed" };
const statusOf = async (turn) => (await api.client.execution(turn.execution_id)).status;

async function cap(scope, scope_id, caps) {
  await setCap(api, { scope, scope_id, ...caps });
  onTestFinished(() => api.client.request("DELETE", "/admin/budgets", { query: { scope, scope_id } }));
}

async function personWith(caps) {
  const user_id = newId("U");
  await cap("user", user_id, caps);
  return { user_id };
}

// A scripted answer costs 110 tokens and $0.01.
describe("before a turn", () => {
  test("a person's cap spans threads, holds nobody else, and says when it resets", async () => {
    const person = { ...(await personWith({ usd: 0.02 })), metadata: { user_name: "Person One" } };
    for (const _ of [1, 2]) expect(await ask(api, newKey(), "hi", person)).toMatchObject(DONE);
    const key = newKey();
    const refused = await ask(api, key, "refused words", person);
    expect(refused).toMatchObject({ ...OVER, attempts: 0 });
    expect(refused.error_text).toMatch(
      /^The daily budget of Person One is used up: \$0\.02 of \$0\.02\. It resets at midnight UTC, (\d+ h )?\d+ min from now\./,
    );
    expect(refused.error_text).toContain(`bobbin budget set user ${person.user_id} --usd N`);
    const other = await ask(api, key, "other words", { user_id: newId("U") });
    expect(other.result_text).toMatch(/other words/);
    expect(other.result_text).not.toMatch(/refused words/);
  });

  test("a channel's cap holds all its people; refusals are no failure loop, and raising it works at once", async () => {
    const channel = newId("C");
    const key = threadIn(channel);
    await cap("channel", channel, { tokens: 100 });
    await ask(api, threadIn(channel), "hi", { user_id: newId("U") });
    for (const _ of [1, 2, 3, 4]) {
      const { error_text } = await ask(api, key, "hi", { user_id: newId("U") });
      expect(error_text).toContain("This channel's daily budget is used up: 110 of 100 tokens.");
    }
    expect(await ask(api, threadIn(newId("C")), "hi")).toMatchObject(DONE);
    await setCap(api, { scope: "channel", scope_id: channel, tokens: 1000 });
    expect(await ask(api, key, "hi")).toMatchObject(DONE);
  });

  test("the install's cap is named before a narrower one", async () => {
    await cap("install", undefined, { tokens: 0 });
    const { error_text } = await ask(api, newKey(), "hi", await personWith({ tokens: 0 }));
    expect(error_text).toMatch(/^The whole team's daily budget/);
  });

  test("a turn that waited in the queue is checked again", async () => {
    const person = await personWith({ tokens: 100 });
    const first = await hang(api, newKey(), person);
    const second = await api.client.execute({ thread_key: first.thread_key, message: "next", ...person });
    expect(second.status).toBe("queued");
    first.answer("Done");
    expect(await ended(api, second)).toMatchObject({ ...OVER, attempts: 0 });
  });

  test("yesterday's spend does not count", async () => {
    const person = await personWith({ tokens: 100 });
    await ask(api, newKey(), "hi", person);
    await api.query("update spend set day = day - 1 where requester = $1", [person.user_id]);
    expect(await ask(api, newKey(), "hi", person)).toMatchObject(DONE);
  });

  test("a key that may not act for people spends its own budget, whoever it names", async () => {
    const { id, key } = (await api.call("POST", "/admin/api-keys", { name: "ci" })).body;
    await cap("user", `key:${id}`, { tokens: 0 });
    const request = { thread_key: newKey(), message: "hi", user_id: newId("U") };
    expect(await api.call("POST", "/agent/execute", request, key)).toMatchObject({
      status: 202,
      body: { status: "failed_permanent" },
    });
  });
});

describe("while a turn runs", () => {
  test("it is interrupted at the cap per turn, and the next turn starts from zero", async () => {
    await cap("turn", undefined, { tokens: 1000 });
    const turn = await hang(api);
    await startTool(turn);
    await spend(turn, used(999));
    expect(await statusOf(turn)).toBe("running");
    await spend(turn, used(1200));
    expect(await ended(api, turn)).toMatchObject({
      ...OVER,
      error_text: expect.stringContaining("The budget for one turn is used up: 1,200 of 1,000 tokens."),
      usage: { input_tokens: 1200 },
    });
    expect(await ask(api, turn.thread_key, "hi")).toMatchObject(DONE);
  });

  test("turns that run side by side share a cap, and each stops at its next step", async () => {
    const person = await personWith({ usd: 1 });
    const [left, right] = [await hang(api, newKey(), person), await hang(api, newKey(), person)];
    await Promise.all([spend(left, used(10, 0.4)), spend(right, used(10, 0.5))]);
    await spend(left, used(20, 0.6));
    await startTool(left);
    await spend(right, used(20, 0.55));
    for (const turn of [left, right]) expect(await ended(api, turn)).toMatchObject(OVER);
  });

  test("the answer that crosses a cap is not thrown away", async () => {
    const turn = await hang(api, newKey(), await personWith({ tokens: 50 }));
    turn.runner.ignoresInterrupts = true;
    await spend(turn, used(60));
    expect(await statusOf(turn)).toBe("running");
    await spend(turn, used(60, 0.01));
    turn.answer("Paid for");
    expect(await ended(api, turn)).toMatchObject({ ...DONE, result_text: "Paid for" });
  });

  test("a harness that ignores the interrupt loses its sandbox", async () => {
    const turn = await hang(api, newKey(), await personWith({ tokens: 50 }));
    turn.runner.ignoresInterrupts = true;
    await spend(turn, used(60));
    await startTool(turn);
    expect(await ended(api, turn)).toMatchObject(OVER);
    await expect.poll(() => api.backend.runners.has(turn.runner.spec.id)).toBe(false);
  });

  test("a cap in dollars does not hold tokens that came with no cost", async () => {
    const turn = await hang(api, newKey(), await personWith({ usd: 0.01 }));
    await startTool(turn);
    await spend(turn, used(1e9));
    expect(await statusOf(turn)).toBe("running");
  });

  test("a lost attempt counts against its replay, which is refused if nothing is left", async () => {
    await cap("turn", undefined, { tokens: 1000 });
    const first = await hang(api);
    await spend(first, used(600));
    api.backend.kill(first.runner.spec.id);
    const second = await attemptOf(api, first, 2);
    await spend(second, used(600));
    api.backend.kill(second.runner.spec.id);
    expect(await ended(api, first)).toMatchObject({ ...OVER, attempts: 2, usage: { input_tokens: 1200 } });
  });
});

test("a goal is blocked between two turns, with its last answer, and cannot be set again", async () => {
  const [key, platform] = [newKey(), newKey()];
  const person = await personWith({ tokens: 300 });
  await api.client.setGoal(key, { objective: "Tidy up", delivery: { platform }, ...person });
  const summary = expect.stringContaining("330 of 300 tokens");
  await expect.poll(() => api.client.goal(key)).toMatchObject({ status: "blocked", turns: 3, summary });
  const { deliveries } = await api.client.deliveries.claim({ consumer_id: "a", platform, kinds: ["goal"] });
  expect(deliveries).toMatchObject([{ final_payload: { summary, result_text: expect.stringMatching(/^Echo/) } }]);
  expect(await api.client.setGoal(key, { objective: "Again", ...person })).toMatchObject({ status: "blocked" });
});

describe("a workflow", () => {
  const flows = workflowsOf(api);

  test("has a budget of its own, and its run fails with the reason", async () => {
    await cap("user", "workflow:loops", { tokens: 200 });
    expect(await flows.failure("loops")).toContain("The daily budget of workflow:loops is used up: 220 of 200 tokens.");
  });

  test("that an agent starts is paid by that agent's channel and requester, and is not run as them", async () => {
    const channel = newId("C");
    await cap("channel", channel, { tokens: 100 });
    const { runner } = await hang(api, threadIn(channel), { user_id: "UASKER" });
    const { body } = await api.call("POST", "/workflows/runs", { workflow_name: "loops" }, runner.agentToken);
    expect((await flows.ended(body.run_id)).error_text).toContain(`The daily budget of the channel ${channel}`);
    expect((await usageOf(api, { channel })).users).toMatchObject([{ user: "UASKER", turns: 1 }]);
    const requesters = "select distinct requester from executions where metadata ->> 'workflow_run_id' = $1";
    expect(await api.query(requesters, [body.run_id])).toEqual([{ requester: "workflow:loops" }]);
  });
});
