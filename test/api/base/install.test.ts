import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { createDatabase, query } from "../../support/database.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";
import { ask, collect, hang } from "../../support/turns.ts";

const dataDir = mkdtempSync(join(tmpdir(), "bobbin-install-"));
afterAll(() => rmSync(dataDir, { recursive: true }));
const fresh = async () => ({ databaseUrl: await createDatabase(), dataDir, backend: new ScriptedBackend() });

async function start(like, env) {
  const api = await startTestApi({ like, env });
  onTestFinished(() => api.close());
  return api;
}

test("replicas that start together migrate once, and agree on their keys", async () => {
  const like = await fresh();
  const replicas = await Promise.all([1, 2, 3].map(() => start(like)));
  expect(await query(like.databaseUrl, "select name from bobbin_migrations")).toHaveLength(
    readdirSync("api/base/db/migrations").length,
  );
  const keyFile = join(dataDir, "keys", "api-key");
  expect(replicas.map(({ apiKey }) => apiKey)).toEqual(Array(3).fill(readFileSync(keyFile, "utf8").trim()));
  expect(statSync(keyFile).mode & 0o777).toBe(0o600);
});

test("old code refuses a newer schema", async () => {
  const api = await start(await fresh());
  await api.query("insert into bobbin_migrations (name, run_on) values ('9999_future', now())");
  await expect(start(api)).rejects.toThrow(/newer Bobbin.*9999_future/);
});

test("a wrong setting, a taken port or another install's key stops the start with one line", async () => {
  const api = await start(await fresh());
  const refusals = [
    [{ BOBBIN_GRACE_SECONDS: "soon" }, /^The setting BOBBIN_GRACE_SECONDS must be a number from 1 to 86400\.$/],
    [{ BOBBIN_HARNESS: "emacs" }, /^The setting BOBBIN_HARNESS must be one of claude-code, .*\.$/],
    [{ BOBBIN_API_PORT: new URL(api.url).port }, /^Port \d+ is already in use.*BOBBIN_API_PORT\.$/],
    [{ BOBBIN_VAULT_KEY: "x".repeat(32) }, /^This database was set up with another vault key.*$/],
  ];
  for (const [env, message] of refusals) {
    await expect(start(api, env)).rejects.toMatchObject({
      name: "SetupError",
      message: expect.stringMatching(message),
    });
  }
});

test("a changed first key revokes the old one", async () => {
  const before = await start(await fresh());
  await before.stop();
  const after = await start(before, { BOBBIN_API_KEY: "replacement" });
  expect((await after.call("GET", "/agent/threads")).status).toBe(200);
  expect((await after.call("GET", "/agent/threads", undefined, before.apiKey)).status).toBe(401);
});

test("losing every database connection mid-turn is ridden out, LISTEN included", async () => {
  const holder = await start(await fresh());
  const turn = await hang(holder);
  const other = await start(holder);
  const stream = other.client.events(turn.thread_key, { executionId: turn.execution_id });
  await stream.next();
  const others = "from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()";
  await holder.query(`select pg_terminate_backend(pid) ${others}`);
  turn.answer("survived");
  expect((await collect(stream)).at(-1).data).toMatchObject({
    status: "completed",
    attempt: 1,
    result_text: "survived",
  });

  await expect.poll(() => [holder, other].every(({ core }) => core.bus.onlineMs > 0)).toBe(true);
  const heard = new Promise((resolve) => other.core.bus.on("test", null, resolve));
  await holder.core.db.transaction(async (tx) => tx.notify("test"));
  await heard;
  expect((await ask(other, turn.thread_key, "again")).status).toBe("completed");
});
