import { afterAll, expect, onTestFinished, test } from "vitest";
import { DatabaseOutage } from "../../../api/base/db/outage.ts";
import { sql } from "../../../api/base/db/sql.ts";
import { startTestApi } from "../../support/api.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { db } = api.core;
await db.run(sql`create table numbers (n integer primary key)`);
const insert = (n) => sql`insert into numbers values (${n})`;
const stored = async () => (await db.rows(sql`delete from numbers returning n`)).map(({ n }) => n);

test("statements that are only sent run in order, and commit", async () => {
  const seen = await db.transaction((tx) => {
    tx.send(insert(1));
    tx.send(insert(2));
    return tx.one(sql`select count(*) from numbers`);
  });
  expect([seen.count, await stored()]).toEqual([2, [1, 2]]);
});

test.each([
  ["the commit", () => {}],
  ["a signal", (tx) => tx.notify("topic")],
  ["another statement", (tx) => tx.run(insert(2))],
])("one that fails before %s undoes everything, and its own error is thrown", async (_, next) => {
  const work = db.transaction(async (tx) => {
    tx.afterCommit(() => expect.unreachable());
    tx.send(insert(1));
    tx.send(insert(1));
    await next(tx);
  });
  await expect(work).rejects.toThrow("duplicate key");
  expect(await stored()).toEqual([]);
});

test("a connection that is lost midway is an outage, and the next transaction works", async () => {
  const work = db.transaction(async (tx) => {
    tx.send(insert(1));
    tx.send(sql`select pg_terminate_backend(pg_backend_pid())`);
    tx.send(insert(2));
  });
  await expect(work).rejects.toThrow(DatabaseOutage);
  await db.transaction(async (tx) => tx.send(insert(3)));
  expect(await stored()).toEqual([3]);
});

test("a nullable column is added to inbox while the API runs", async () => {
  const lease = { consumer_id: "test" };
  const handle = async (id) => {
    await api.client.inbox.put([{ id, thread_key: id, position: "0", payload: {} }]);
    await api.client.inbox.claim(lease);
    return api.client.inbox.done(id, lease);
  };
  await handle("before");
  await api.query("alter table inbox add column later text");
  expect(await handle("after")).toEqual({ ok: true });
});

test.each([
  ["alone", (statement) => db.run(statement)],
  ["in a transaction", (statement) => db.transaction((tx) => tx.run(statement))],
  ["only sent", (statement) => db.transaction(async (tx) => tx.send(statement))],
])("a prepared statement whose columns have changed still runs, once: %s", async (_, run) => {
  await api.query("create table grown (n integer)");
  onTestFinished(() => api.query("drop table grown"));
  const onManyConnections = () =>
    Promise.all([1, 2, 3, 4].map((n) => run(sql`insert into grown (n) values (${n}) returning *`)));
  await onManyConnections();
  await api.query("alter table grown add column later text");
  await onManyConnections();
  expect(await api.query("select n from grown order by n")).toEqual([1, 1, 2, 2, 3, 3, 4, 4].map((n) => ({ n })));
});

test("a transaction that is run again keeps nothing of its first try", async () => {
  await api.query("create table widened (n integer)");
  let [tries, commits] = [0, 0];
  await db.transaction(async (tx) => {
    tries++;
    tx.afterCommit(() => commits++);
    await tx.run(insert(1));
    await tx.run(sql`select * from widened`);
    if (tries > 1) return;
    await tx.run(sql`alter table widened add column later text`);
    await tx.run(sql`select * from widened`);
  });
  expect([tries, commits, await stored()]).toEqual([2, 1, [1]]);
});

test("the reads that open a transaction are inside it, and one that fails keeps the work from running", async () => {
  const holds = sql`select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()`;
  const reads = [sql`select pg_advisory_xact_lock(7)`, holds, sql`select where false`];
  const seen = await db.transaction(async (tx, [, ...found]) => [...found, await tx.one(holds)], reads);
  expect(seen).toEqual([{ count: 1 }, undefined, { count: 1 }]);

  const failing = db.transaction((tx) => tx.run(insert(1)), [sql`select 1 / 0`, holds]);
  await expect(failing).rejects.toThrow("division by zero");
  expect(await stored()).toEqual([]);
});
