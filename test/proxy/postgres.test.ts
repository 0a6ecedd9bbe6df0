import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import pg from "pg";
import { afterAll, expect, inject, test } from "vitest";
import { listen } from "../../lib/listen.ts";
import { parseDsn } from "../../proxy/postgres/dsn.ts";
import { cancelPacket, int32 } from "../../proxy/postgres/wire.ts";
import { startPgBouncer } from "../support/pgbouncer.ts";
import { startRig } from "./rig.ts";
import { startTlsPostgres } from "./tls-postgres.ts";
import { newAuthority } from "./upstream.ts";

// SCRAM drops the soft hyphen, and the other logins keep it.
const PASSWORD = "real p@ss/wö\u00ADrd";
const yaml = `
secrets:
  - { type: pg_dsn, name: MAIN_DB }
  - { type: pg_dsn, name: REPORTS_DB, readOnly: true }
`;
const authority = await newAuthority();
const postgres = await startTlsPostgres(authority, PASSWORD);
const rig = await startRig({ yaml, upstreamCa: authority.caPem, env: { REPORTS_DB: postgres.dsn("by_scram") } });
afterAll(() => rig.close().finally(postgres.close));

function plainPostgres(sslmode) {
  const url = new URL(inject("postgresUrl"));
  url.searchParams.set("sslmode", sslmode);
  return url.href;
}

async function open({ port }, user) {
  const client = new pg.Client({ host: "127.0.0.1", port, user, database: user }).on("error", () => {});
  await client.connect();
  return client;
}

async function threadWith(dsn, fields) {
  const thread = await rig.thread(fields);
  await rig.setSecret("MAIN_DB", dsn, "thread", thread.key);
  return thread;
}

test.each(["by_scram", "by_md5", "by_password"])(
  "the proxy logs in as %s over TLS, and it counts as a write",
  async (role) => {
    const thread = await threadWith(postgres.dsn(role));
    const client = await open(thread, "MAIN_DB");
    const { rows } = await client.query(
      "select current_user, ssl, repeat('x', 1000000) as large from pg_stat_ssl where pid = pg_backend_pid()",
    );
    expect(rows).toEqual([{ current_user: role, ssl: true, large: "x".repeat(1_000_000) }]);
    await client.end();
    expect(await thread.writes()).toEqual([{ method: "POSTGRES", host: "127.0.0.1", path: "/postgres" }]);
    await expect
      .poll(() => rig.audit({ thread_key: thread.key }))
      .toMatchObject([{ status: 200, secrets: ["MAIN_DB"] }]);
  },
);

test.each(["require", "disable"])("SCRAM works with channel_binding=%s", async (binding) => {
  const thread = await threadWith(`${postgres.dsn("by_scram", "require")}&channel_binding=${binding}`);
  const client = await open(thread, "MAIN_DB");
  expect((await client.query("select current_user")).rows).toEqual([{ current_user: "by_scram" }]);
  await client.end();
});

test.each([
  ["?password=a+b%26&port=6543", { password: "a+b&", port: 6543, database: "app", sslMode: "prefer" }],
  ["/db?ssl=true", { password: "100%", port: 5432, database: "db", sslMode: "require" }],
  ["/db?sslrootcert=system", { sslMode: "verify-full" }],
])("a DSN that ends in %s is read as libpq would", (ending, expected) => {
  expect(parseDsn(`postgresql://app:100%@db.test${ending}`)).toMatchObject(expected);
});

test("a read-only turn may use only a read-only secret", async () => {
  const thread = await threadWith(postgres.dsn("by_scram"), { effects: "read_only" });
  await expect(open(thread, "MAIN_DB")).rejects.toThrow(/read.only/i);
  const client = await open(thread, "REPORTS_DB");
  await expect(client.query("insert into notes values ('x')")).rejects.toThrow("read-only transaction");
  await client.end();
  expect(await thread.writes()).toEqual([]);
});

test.each([
  ["a wrong password", () => postgres.dsn("by_scram").replace("real", "fake"), "password authentication failed"],
  ["a certificate for another name", () => postgres.dsn("by_scram", "verify-full", "localhost"), "does not match"],
  ["a server with no TLS", () => plainPostgres("require"), "offers no TLS"],
  [
    "a login that binds no channel",
    () => `${postgres.dsn("by_password")}&channel_binding=require`,
    "no channel binding",
  ],
  ["SCRAM that binds no channel", () => `${plainPostgres("disable")}&channel_binding=require`, "no channel binding"],
])("%s is explained to the client", async (_, dsn, cause) => {
  await expect(open(await threadWith(dsn()), "MAIN_DB")).rejects.toThrow(cause);
});

test("an unknown or unset name is explained", async () => {
  const thread = await rig.thread();
  await expect(open(thread, "postgres")).rejects.toThrow("no pg_dsn secret named postgres");
  await expect(open(thread, "ANTHROPIC_API_KEY")).rejects.toThrow("no pg_dsn secret");
  await expect(open(thread, "MAIN_DB")).rejects.toThrow("MAIN_DB");
});

test("a query can be cancelled", async () => {
  const thread = await rig.thread();
  const client = await open(thread, "REPORTS_DB");
  let outcome = null;
  client.query("select pg_sleep(60)").catch((error) => (outcome = error.message));
  const key = Buffer.concat([int32(client.processID), int32(client.secretKey >>> 0)]).toString("hex");
  const cancel = async () => {
    await once(connect(thread.port, "127.0.0.1").end(cancelPacket(key)).resume(), "close");
    return outcome;
  };
  await expect.poll(cancel).toContain("canceling statement");
  await client.end();
});

test("a session on a person's own secret ends with their turn", async () => {
  await rig.setSecret("MAIN_DB", postgres.dsn("by_scram"), "user", "UDANA");
  const thread = await rig.thread({ user_id: "UDANA" });
  const [own, shared] = [await open(thread, "MAIN_DB"), await open(thread, "REPORTS_DB")];
  await thread.endTurn();
  await expect.poll(() => own.query("select").catch(() => "ended")).toBe("ended");
  expect((await shared.query("select 1 as one")).rows).toEqual([{ one: 1 }]);
  await shared.end();
});

test("a login that outlasts its person's turn opens no session", async () => {
  const dsn = new URL(postgres.dsn("by_scram"));
  const realPort = Number(dsn.port);
  const slow = createServer();
  dsn.port = String((await listen(slow, "127.0.0.1", 0, "another port")).port);
  await rig.setSecret("MAIN_DB", dsn.href, "user", "UERIN");
  const thread = await rig.thread({ user_id: "UERIN" });
  const opening = open(thread, "MAIN_DB").catch((error) => error);
  const [socket] = await once(slow, "connection");
  await thread.endTurn();
  await thread.beginTurn({ user_id: "UBOB" });
  pipeline(socket, connect(realPort, "127.0.0.1"), socket, () => slow.close());
  expect((await opening).message).toContain("MAIN_DB cannot be used");
});

test.each(["", "ignore_startup_parameters = default_transaction_read_only"])(
  "a pooler serves a secret, but not one that must be read-only: %s",
  async (setting) => {
    const pooler = await startPgBouncer(plainPostgres("disable"), setting);
    try {
      const thread = await threadWith(pooler.urlFor("transaction"));
      const client = await open(thread, "MAIN_DB");
      expect((await client.query("select 1 as one")).rows).toEqual([{ one: 1 }]);
      await client.end();
      await rig.setSecret("REPORTS_DB", pooler.urlFor("transaction"), "thread", thread.key);
      await expect(open(thread, "REPORTS_DB")).rejects.toThrow("leads to a pooler");
    } finally {
      await pooler.close();
    }
  },
);
