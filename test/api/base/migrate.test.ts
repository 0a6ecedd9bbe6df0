import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { migrate } from "../../../api/base/db/migrate.ts";
import { connect } from "../../../api/base/db/server-checks.ts";
import { createDatabase, query } from "../../support/database.ts";

async function prepare(sql) {
  const [url, folder] = [await createDatabase(), mkdtempSync(join(tmpdir(), "bobbin-migrations-"))];
  onTestFinished(() => rmSync(folder, { recursive: true }));
  await query(url, "create table first (n integer); create table second (n integer); create sequence tries");
  writeFileSync(join(folder, "0001_widen.sql"), `select nextval('tries'); ${sql}`);
  // A sequence is not rolled back.
  const tries = async () => Number((await query(url, "select last_value from tries"))[0].last_value);
  return { url, tries, start: () => migrate(url, folder) };
}

test("a migration gives way to a replica that takes the same tables in another order", async () => {
  const { url, tries, start } = await prepare("alter table first add a text; alter table second add b text;");
  const replica = await connect(url);
  onTestFinished(() => replica.end());
  // On a busy machine the migration may be slow to give way, which is not what is tested.
  await replica.query("set deadlock_timeout = '1min'; begin; insert into second values (1)");

  const migrated = start();
  await expect.poll(tries).toBeGreaterThan(1);
  await replica.query("insert into first values (1); commit");
  await migrated;
  expect(await query(url, "select first.n, a, b from first, second")).toEqual([{ n: 1, a: null, b: null }]);
});

test("one that is wrong is not tried again", async () => {
  const { tries, start } = await prepare("alter table absent add a text;");
  await expect(start()).rejects.toThrow("absent");
  expect(await tries()).toBe(1);
});
