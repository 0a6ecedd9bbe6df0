import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, test } from "vitest";
import { sql } from "../../../api/base/db/sql.ts";
import { withThread } from "../../../api/conversations/threads/lock.ts";
import { startTestApi } from "../../support/api.ts";
import { createDatabase, query } from "../../support/database.ts";
import { startManagedPostgres } from "../../support/managed-postgres.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";
import { startSilentRelay } from "../../support/silent-relay.ts";
import { ask, ended, hang, newKey } from "../../support/turns.ts";

const undo = [];
afterAll(async () => {
  for (const step of undo.reverse()) await step();
});

/** Two seconds of silence count as a loss, where the default is ten. */
async function start(url, more = "") {
  const dataDir = mkdtempSync(join(tmpdir(), "bobbin-outage-"));
  const databaseUrl = `${url.split("?")[0]}?sslmode=disable&connect_timeout=2${more}`;
  const api = await startTestApi({ like: { databaseUrl, dataDir, backend: new ScriptedBackend() } });
  undo.push(() => api.close().then(() => rmSync(dataDir, { recursive: true })));
  return api;
}

async function behindRelay() {
  const direct = await createDatabase();
  const url = new URL(direct);
  const relay = await startSilentRelay(Number(url.port));
  undo.push(relay.close);
  url.port = relay.port;
  return { relay, direct, api: await start(url.href) };
}

const readyz = (api) => api.call("GET", "/readyz", undefined, null);
const untilReady = (expect, api) => expect.poll(async () => (await readyz(api)).status).toBe(200);

// Each of these mostly waits.
describe.concurrent("Postgres", () => {
  test("goes silent while a thread is locked: its turn goes on, and the lock is freed", async ({ expect }) => {
    const { api, relay } = await behindRelay();
    const turn = await hang(api);
    const cutOff = withThread(api.core.db, turn.thread_key, async ({ tx }) => {
      relay.silence();
      await tx.run(sql`select`);
    });
    const failed = expect(cutOff).rejects.toMatchObject({ name: "DatabaseOutage" });
    await failed;
    turn.answer("survived");
    await untilReady(expect, api);
    expect(await ended(api, turn)).toMatchObject({ status: "completed", attempts: 1, result_text: "survived" });
  });

  test("goes silent on some connections only, while a slow statement is left to run", async ({ expect }) => {
    const { api, relay } = await behindRelay();
    const slow = api.core.db.run(sql`select pg_sleep(4), 'slow'`);
    const cutOff = api.core.db.transaction(async (tx) => {
      await tx.run(sql`select`);
      const { name } = await tx.one(sql`select current_setting('application_name') as name`);
      relay.silence((sent) => sent.includes(`${name}\0`));
      await tx.run(sql`select`);
    });
    await expect(cutOff).rejects.toMatchObject({ name: "DatabaseOutage" });
    expect(await slow).toBe(1);
  });

  test("vanishes: the replica is alive but not ready, and it can still be stopped", async ({ expect }) => {
    const { api, relay } = await behindRelay();
    await hang(api);
    relay.swallowsNew = true;
    relay.silence();
    expect(await readyz(api)).toMatchObject({ status: 503, body: { code: "DATABASE_UNAVAILABLE" } });
    expect((await api.call("GET", "/healthz")).status).toBe(200);
    await api.stop();
  });

  test("takes too long over a statement", async ({ expect }) => {
    const api = await start(await createDatabase(), "&statement_timeout=3000");
    await expect(api.core.db.run(sql`select pg_sleep(60)`)).rejects.toMatchObject({
      summary: "Postgres took too long.",
    });
  });

  test("becomes read-only, and then writable again", async ({ expect }) => {
    const url = await createDatabase();
    const api = await start(url);
    const admin = url.replace(/\/test_\w+/, "/postgres");
    const name = new URL(url).pathname.slice(1);
    await query(admin, `alter database ${name} set default_transaction_read_only = on`);
    await query(admin, `select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = '${name}'`);
    const refusal = { status: 503, body: { message: "Postgres is read-only. Try again." } };
    await expect.poll(() => api.call("POST", "/agent/spawn", { thread_key: newKey() })).toMatchObject(refusal);
    await expect.poll(() => readyz(api)).toMatchObject(refusal);
    await expect(start(url)).rejects.toThrow(/^DATABASE_URL points at a read-only database.*$/);

    await query(admin, `alter database ${name} reset default_transaction_read_only`);
    await untilReady(expect, api);
    await expect.poll(async () => (await api.call("POST", "/agent/spawn", { thread_key: newKey() })).status).toBe(200);
  });

  test("fills its disk, then fails over to a standby, and the turns that ran meanwhile end", async ({ expect }) => {
    const postgres = await startManagedPostgres();
    undo.push(postgres.close);
    const api = await start(postgres.url);
    const turns = [await hang(api), await hang(api), await hang(api)];
    await untilReady(expect, api);

    await postgres.fillDisk();
    const file = { thread_key: newKey(), name: "a", mime_type: "a/b", data: randomBytes(500_000).toString("base64") };
    const refusal = { status: 503, body: { message: "Postgres's disk is full. Try again." } };
    expect(await api.call("POST", "/agent/attachments/upload", file)).toMatchObject(refusal);
    await expect.poll(() => readyz(api)).toMatchObject(refusal);
    turns[0].answer(randomBytes(50_000).toString("hex"));
    await postgres.freeDisk();
    await untilReady(expect, api);
    expect(await ended(api, turns[0])).toMatchObject({ status: "completed", attempts: 1 });

    const standby = await postgres.addStandby();
    const reading = turns.slice(1).map((turn) => ended(api, turn));
    const failingOver = postgres.failOver(standby);
    turns[1].answer("during");
    await failingOver;
    turns[2].answer("after");
    expect(await Promise.all(reading)).toMatchObject([
      { status: "completed", attempts: 1, result_text: "during" },
      { status: "completed", attempts: 1, result_text: "after" },
    ]);
    await untilReady(expect, api);
    expect((await ask(api, turns[0].thread_key, "again")).status).toBe("completed");
  });
});
