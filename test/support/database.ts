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
export async function createDatabase() {
  const url = new URL(inject("postgresUrl"));
  const name = `test_${randomBytes(6).toString("hex")}`;
  await query(url.href, `create database ${name}`);
  url.pathname = name;
  return url.href;
}
