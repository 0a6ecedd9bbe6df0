import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { connect } from "../../../api/base/db/server-checks.ts";
import { startTlsPostgres } from "../../proxy/tls-postgres.ts";
import { newAuthority } from "../../proxy/upstream.ts";
import { startTestApi } from "../../support/api.ts";
import { createDatabase, query } from "../../support/database.ts";
import { startPgBouncer } from "../../support/pgbouncer.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";
import { ask, newKey } from "../../support/turns.ts";

const dataDir = mkdtempSync(join(tmpdir(), "bobbin-managed-"));
afterAll(() => rmSync(dataDir, { recursive: true }));

async function start(databaseUrl, backend = new ScriptedBackend()) {
  const api = await startTestApi({ like: { databaseUrl, dataDir, backend } });
  onTestFinished(() => api.close());
  return api;
}
const oneLine = (pattern) => ({ name: "SetupError", message: expect.stringMatching(new RegExp(`^.*${pattern}.*$`)) });

test("PgBouncer works in session mode, and its other modes are refused and leave no lock", async () => {
  const direct = await createDatabase();
  const pooler = await startPgBouncer(direct);
  onTestFinished(pooler.close);
  for (const mode of ["transaction", "statement"]) {
    await expect(start(pooler.urlFor(mode))).rejects.toMatchObject(oneLine("Use session mode"));
  }
  const first = await start(pooler.urlFor("session"));
  const second = await start(direct, first.backend);
  expect((await ask(second, newKey(), "direct")).status).toBe("completed");
  const heard = new Promise((resolve) => first.core.bus.on("test", null, resolve));
  await second.core.db.transaction(async (tx) => tx.notify("test"));
  await heard;
  expect((await ask(first, newKey(), "pooled")).status).toBe("completed");
  const locks = "select from pg_locks where objid = hashtext('bobbin_migrations')::oid and database =";
  expect(await query(direct, `${locks} (select oid from pg_database where datname = current_database())`)).toEqual([]);
});

describe("a role that may not create in public", () => {
  async function roleWith(grants) {
    const url = new URL(await createDatabase());
    const role = `role_${randomBytes(4).toString("hex")}`;
    await query(url.href, `create role ${role} login password 'secret'; ${grants.replaceAll("ROLE", role)}`);
    return Object.assign(url, { username: role, password: "secret" }).href;
  }

  test.each([
    ["named after it", "create schema authorization ROLE"],
    ["off its search path", 'create schema "Team Agent" authorization ROLE'],
  ])("runs in a schema %s, and starts there again", async (_, grants) => {
    const url = await roleWith(grants);
    await (await start(url)).stop();
    const api = await start(url);
    expect((await ask(api, newKey(), "hello")).status).toBe("completed");
    expect((await api.call("GET", "/readyz")).status).toBe(200);
    expect(await query(url, "select from pg_tables where schemaname = 'public'")).toEqual([]);
  });

  test.each([
    ["", "Run: create schema authorization"],
    ["create schema a authorization ROLE; create schema b authorization ROLE", "set search_path"],
    ["create schema authorization ROLE create table threads ()", '"threads" already exists'],
  ])("is told in one line what is wrong: %s", async (grants, message) => {
    await expect(start(await roleWith(grants))).rejects.toMatchObject(oneLine(message));
  });
});

describe("sslmode, with a private certificate", async () => {
  const [authority, stranger] = [await newAuthority(), await newAuthority()];
  const postgres = await startTlsPostgres(authority, "secret");
  afterAll(postgres.close);
  const [ca, otherCa] = [join(dataDir, "ca"), join(dataDir, "other-ca")];
  writeFileSync(ca, authority.caPem);
  writeFileSync(otherCa, stranger.caPem);
  const usesTls = async (url) => {
    const client = await connect(url);
    const { rows } = await client.query("select ssl from pg_stat_ssl where pid = pg_backend_pid()");
    return client.end().then(() => rows[0].ssl);
  };
  // This role gets in only over TLS, and the certificate names 127.0.0.1 alone.
  const dsn = (mode, host) => postgres.dsn("by_scram", mode, host);
  await query(dsn("disable").replace("by_scram:secret", "admin:admin"), "grant all on schema public to by_scram");

  test.each([
    [""],
    ["allow"],
    ["prefer"],
    ["require"],
    ["no-verify"],
    [`require&sslrootcert=${ca}`, "localhost"],
    [`verify-ca&sslrootcert=${ca}`, "localhost"],
    [`verify-full&sslrootcert=${ca}&channel_binding=require`],
  ])("connects: %s", async (mode, host) => expect(await usesTls(dsn(mode, host))).toBe(true));

  test.each([
    ["disable", "no encryption"],
    ["verify-full", "sslrootcert=FILE"],
    ["verify-ca", "sslrootcert=FILE"],
    ["&ssl=true", "sslrootcert=FILE"],
    ["&sslrootcert=system", "sslrootcert=FILE"],
    [`require&sslrootcert=${otherCa}`, "certificate"],
    [`verify-full&sslrootcert=${ca}`, "does not match", "localhost"],
    ["require&sslrootcert=/absent", "cannot be read"],
    ["on", "must be one of"],
  ])("is refused: %s", (mode, message, host) =>
    expect(usesTls(dsn(mode, host))).rejects.toMatchObject(oneLine(message)),
  );

  test.each(["a#b", "a/b", "a?b", "12#b"])("says how to write the password %s", (password) =>
    expect(async () => usesTls(`postgres://bobbin:${password}@127.0.0.1/bobbin`)).rejects.toMatchObject(oneLine("%23")),
  );

  test("serves turns", async () => {
    expect((await ask(await start(dsn("require")), newKey(), "hello")).status).toBe("completed");
  });

  test("prefer does without TLS where there is none, and require does not", async () => {
    const plain = (await createDatabase()).replace("disable", "");
    expect((await ask(await start(`${plain}prefer`), newKey(), "hello")).status).toBe("completed");
    await expect(usesTls(`${plain}require`)).rejects.toMatchObject(oneLine("does not support SSL"));
  });
});
