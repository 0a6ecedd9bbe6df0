import { afterAll, expect, test } from "vitest";
import { sql } from "../../../../api/base/db/sql.ts";
import { startTestApi } from "../../../support/api.ts";
import { ask, ended, hang, newKey } from "../../../support/turns.ts";
import { newId, setCap, spend, threadIn, usageOf, used } from "./support.ts";

const first = await startTestApi();
let api = first;
afterAll(async () => {
  await api.close();
  await first.close();
});

test("usage is reported by day, channel and user, with dollars only where a harness gave them", async () => {
  const nothing = { turns: 0, tokens: 0, cost_usd: null, unpriced_tokens: 0 };
  expect(await usageOf(api, { days: 2 })).toMatchObject({ total: nothing, days: [nothing, nothing], users: [] });

  await ask(api, threadIn("CA"), "hi", { user_id: "UA", metadata: { user_name: "Person A" } });
  await api.query("update spend set day = day - 2");
  await ask(api, threadIn("CA"), "hi", { user_id: "UA" });
  await spend(await hang(api, threadIn("CA"), { user_id: "UB" }), { ...used(400), cache_read_input_tokens: 600 });
  const { id, key } = (await api.call("POST", "/admin/api-keys", { name: "ci" })).body;
  await ended(api, (await api.call("POST", "/agent/execute", { thread_key: newKey(), message: "hi" }, key)).body);

  const report = await usageOf(api, { days: 3 });
  expect(report).toMatchObject({
    total: { turns: 4, tokens: 1330, cache_read_input_tokens: 600, cost_usd: 0.03, unpriced_tokens: 1000 },
    days: [{ tokens: 110 }, nothing, { tokens: 1220, day: expect.stringMatching(/^\d{4}-\d\d-\d\d$/) }],
    channels: [
      { channel: "CA", tokens: 1220 },
      { channel: null, tokens: 110 },
    ],
    users: [
      { user: "UB", name: null, cost_usd: null },
      { user: "UA", name: "Person A", cost_usd: 0.02 },
      { user: `key:${id}`, name: "ci" },
    ],
  });
  expect((await usageOf(api, { days: 2, channel: "CA", user: "UA" })).total).toMatchObject({ turns: 1 });
});

test("spend outlives a purge, and a restart in mid-turn counts nothing twice", async () => {
  const user = newId("U");
  const turn = await hang(api, newKey(), { user_id: user });
  await spend(turn, used(70, 0.007));
  await api.stop();
  api = await startTestApi({ like: first });
  turn.answer("Done");
  await ended(api, turn);
  await api.client.release(turn.thread_key, { purge: true });
  expect(await api.query("select from executions where id = $1", [turn.execution_id])).toEqual([]);
  expect((await usageOf(api, { user })).total).toMatchObject({ turns: 1, tokens: 110, cost_usd: 0.01 });
});

test("a turn that runs past midnight pays each day for its own part", async () => {
  const user = newId("U");
  const turn = await hang(api, newKey(), { user_id: user });
  await spend(turn, used(100, 0.1));
  await api.query("update spend set day = day - 1 where requester = $1", [user]);
  await spend(turn, used(130, 0.3));
  expect(await usageOf(api, { user, days: 2 })).toMatchObject({
    total: { turns: 1 },
    days: [
      { tokens: 100, cost_usd: 0.1 },
      { tokens: 30, cost_usd: 0.2 },
    ],
  });
});

test("a lower report gives nothing back", async () => {
  const user = newId("U");
  const turn = await hang(api, newKey(), { user_id: user });
  for (const usage of [used(500, 0.5), used(1, 0), used(0)]) await spend(turn, usage);
  expect((await usageOf(api, { user })).total).toMatchObject({ tokens: 500, cost_usd: 0.5 });
});

test("a day's total is a few rows that add up to its spend, and one booking never waits for another", async () => {
  const book = (queries) =>
    queries.run(sql`
      insert into spend (execution_id, attempt, day, channel, requester, input_tokens, output_tokens,
        cache_read_input_tokens, cache_creation_input_tokens, cost_usd)
      select gen_random_uuid(), 1, day, 'CBUSY', 'UBUSY', 10, 1, 0, 0, 0.01 from budget_day, generate_series(1, 20)`);
  const { db } = api.core;
  await book(db);
  await db.transaction(async (tx) => {
    await book(tx);
    await book(db);
  });
  await api.query("update spend set output_tokens = 5 where channel = 'CBUSY'");
  expect((await setCap(api, { scope: "channel", scope_id: "CBUSY", usd: 5 })).spent_today).toEqual({
    tokens: 900,
    cost_usd: 0.6,
  });
  expect(await api.query("select from spend_totals where scope_id = 'CBUSY'")).toHaveLength(2);
  await api.query("delete from spend where channel = 'CBUSY'");
  expect((await setCap(api, { scope: "channel", scope_id: "CBUSY", usd: 5 })).spent_today.tokens).toBe(0);
});
