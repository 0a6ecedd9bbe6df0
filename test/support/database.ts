// @needs postgres
import { randomBytes } from "node:crypto";
import pg from "pg";
import { inject } from "vitest";

export async function query(url, text, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database on the test run's Postgres, as a URL. */
export async function createDatabase(template = "template1") {
  const url = new URL(inject("postgresUrl"));
  const name = `test_${randomBytes(6).toString("hex")}`;
  await query(url.href, `create database ${name} template ${template}`);
  url.pathname = name;
  return url.href;
}

/** One with the schema, as a new install's. A copy costs a fraction of running the migrations. */
export async function createMigratedDatabase() {
  const url = await createDatabase(inject("migratedDatabase"));
  await query(url, "update install set value = $1 where name = 'id'", [randomBytes(6).toString("hex")]);
  await query(url, "update awake set seen_at = now()");
  return url;
}
