import { afterAll, expect, test } from "vitest";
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
