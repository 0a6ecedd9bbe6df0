import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { attemptOf, ended, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { client } = api;
// Each turn waits for the test.
api.backend.onTurn = () => {};

async function turnNumber(thread_key, number, attempt) {
  const all = async () => (await client.executions(thread_key)).executions;
  await expect.poll(async () => (await all()).length).toBeGreaterThanOrEqual(number);
  return attemptOf(api, (await all()).at(-number), attempt);
}

const report = (turn, body) =>
  api.call("POST", `/agent/threads/${turn.thread_key}/goal/report`, body, turn.runner.agentToken);

test("turns follow one another, through a lost sandbox, until the agent reports; one delivery closes it", async () => {
  const [thread_key, platform] = [newKey(), newKey()];
  const request = { objective: "Make the tests pass", request_id: "r", delivery: { platform } };
  const goal = await client.setGoal(thread_key, request);
  expect(goal).toMatchObject({ status: "active", turns: 1, max_turns: 10 });
  expect((await client.setGoal(thread_key, request)).goal_id).toBe(goal.goal_id);
  (await turnNumber(thread_key, 1)).answer("half way");
  api.backend.kill((await turnNumber(thread_key, 2)).runner.spec.id);

  const last = await turnNumber(thread_key, 2, 2);
  expect(last.text).toMatch(/turn 2 of at most 10.*call goal met.*Make the tests pass/s);
  expect((await report(last, { status: "met", summary: "All green" })).status).toBe(200);
  last.answer("finished");
  await ended(api, last);
  expect(await client.goal(thread_key)).toMatchObject({ status: "met", turns: 2, summary: "All green" });
  expect(
    (await client.deliveries.claim({ consumer_id: "a", platform, kinds: ["turn", "goal"] })).deliveries,
  ).toMatchObject([
    { kind: "goal", final_payload: { status: "met", result_text: "finished", usage: { input_tokens: 200 } } },
  ]);
});

test("it ends at max_turns, and another person's turn in between cannot report on it", async () => {
  const thread_key = newKey();
  await client.setGoal(thread_key, { objective: "Tidy up", max_turns: 2 });
  await client.execute({ thread_key, message: "a question" });
  (await turnNumber(thread_key, 1)).answer("one");
  const between = await turnNumber(thread_key, 2);
  expect((await report(between, { status: "met" })).body.code).toBe("NO_ACTIVE_GOAL");
  between.answer("an answer");
  (await turnNumber(thread_key, 3)).answer("two");
  await expect.poll(() => client.goal(thread_key)).toMatchObject({ status: "exhausted", turns: 2 });
  expect((await client.status(thread_key)).status).toBe("idle");
});

test.each([
  ["stopped", "it is cleared", (turn) => client.clearGoal(turn.thread_key)],
  ["stopped", "its turn is cancelled", (turn) => client.cancel(turn.execution_id)],
  ["stopped", "the thread is released", (turn) => client.release(turn.thread_key).then(() => turn.answer("last"))],
  ["blocked", "its turn fails", (turn) => turn.done({ is_error: true, result: "No." })],
])("a goal set by a message is %s when %s", async (status, _name, act) => {
  const accepted = await client.execute({ thread_key: newKey(), message: "/goal  Ship it " });
  await act(await attemptOf(api, accepted));
  await ended(api, accepted);
  const { goals } = await client.goals({ prefix: accepted.thread_key });
  expect(goals).toMatchObject([{ goal_id: accepted.goal_id, objective: "Ship it", status, turns: 1 }]);
  expect((await client.executions(accepted.thread_key)).executions).toHaveLength(1);
});

test.each([
  ["goes on with the next agent", false, 1],
  ["does not outlive a purge", true, 0],
])("a goal whose thread is spawned again %s", async (_name, purge, turnsAfter) => {
  const thread_key = newKey();
  await client.setGoal(thread_key, { objective: "Ship it" });
  const first = await turnNumber(thread_key, 1);
  await client.release(thread_key, { purge });
  await client.spawn({ thread_key });
  first.answer("one");
  await ended(api, first);
  const { executions } = await client.executions(thread_key);
  expect(executions.filter(({ assignment_generation }) => assignment_generation === 2)).toHaveLength(turnsAfter);
});

test("a goal goes on when a spawn replaces its agent, and a repeat of that spawn changes nothing", async () => {
  const thread_key = newKey();
  await client.setGoal(thread_key, { objective: "Ship it" });
  const first = await turnNumber(thread_key, 1);
  for (const _ of [1, 2]) {
    expect((await client.spawn({ thread_key, model: "other", replace: true })).assignment_generation).toBe(2);
  }
  first.answer("one");
  expect((await turnNumber(thread_key, 2)).runner.welcome.agent.model).toBe("other");
  expect(first.runner.exit).toBeDefined();
});

test("a new goal takes the place of the old", async () => {
  const thread_key = newKey();
  await expect(client.goal(thread_key)).rejects.toMatchObject({ status: 404 });
  await client.setGoal(thread_key, { objective: "Old" });
  const old = await turnNumber(thread_key, 1);
  await client.setGoal(thread_key, { objective: "New" });
  expect((await ended(api, old)).status).toBe("cancelled");
  expect((await turnNumber(thread_key, 2)).text).toContain("The goal: New");
  expect(await client.goal(thread_key)).toMatchObject({ objective: "New", status: "active" });
});
