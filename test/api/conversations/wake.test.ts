import { afterAll, expect, test } from "vitest";
import { withThread } from "../../../api/conversations/threads/lock.ts";
import { MAX_WAKES_IN_A_ROW, wakeThread } from "../../../api/conversations/turns/wake.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, ended, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());

const wake = ({ thread_key, execution_id }, fields) =>
  withThread(api.core.db, thread_key, (thread) =>
    wakeThread(thread, { id: execution_id, turnId: execution_id, text: "The job has ended.", ...fields }),
  );

test("wakes once, under the first turn's origin and limits, and answers in its place", async () => {
  const delivery = { platform: "slack", channel: "C1", thread_ts: "1.1" };
  const first = await ask(api, "slack:C1:1.1", "Start it", { user_id: "U1", effects: "read_only", delivery });
  const [execution_id, again] = await Promise.all([wake(first), wake(first)]);
  expect(again).toBe(execution_id);
  expect(await ended(api, { ...first, execution_id })).toMatchObject({
    result_text: expect.stringContaining("The job has ended."),
    effects: "read_only",
    origin: { requester: "U1", channel: "C1", attended: false },
  });
  expect(await api.query("select target from deliveries where id = $1", [execution_id])).toEqual([
    { target: delivery },
  ]);
});

test("stays within the budget", async () => {
  const first = await ask(api, newKey(), "Start it", { user_id: "U2" });
  await api.call("PUT", "/admin/budgets", { scope: "user", scope_id: "U2", tokens: 0 });
  expect(await api.client.execution(await wake(first))).toMatchObject({ terminal_reason: "budget_exceeded" });
});

test("a released thread wakes only for a person, and a purged one never", async () => {
  const first = await ask(api, newKey(), "Start it");
  await api.client.release(first.thread_key, {});
  expect(await wake(first)).toBeUndefined();
  const execution_id = await wake(first, { isAsked: true });
  expect(await ended(api, { ...first, execution_id })).toMatchObject({ status: "completed" });
  await api.client.release(first.thread_key, { purge: true });
  expect(await wake(first, { id: "later", isAsked: true })).toBeUndefined();
});

test("a chain of wakes ends", async () => {
  let turn = await ask(api, newKey(), "Start it");
  for (let count = 0; count < MAX_WAKES_IN_A_ROW; count++)
    turn = await ended(api, { ...turn, execution_id: await wake(turn) });
  expect(await wake(turn)).toBeUndefined();
});
