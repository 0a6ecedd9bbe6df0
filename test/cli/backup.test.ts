import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { removeTree } from "../../api/backends/host/files.ts";
import { migrate } from "../../api/base/db/migrate.ts";
import { knownMigrations, tablesOf } from "../../cli/backup/schema.ts";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { startTestApi } from "../support/api.ts";
import { spawnCli } from "../support/bobbin.ts";
import { createDatabase, query } from "../support/database.ts";
import { DIST_DIR } from "../support/folders.ts";
import { ask, ended, hang } from "../support/turns.ts";
import { prepare, start } from "./support.ts";

const STORED_KEY = "sk-ant-dummy-kept-only-in-the-vault";
const refused = (words) => ({ code: 1, stderr: expect.stringContaining(words) });

test("a backup under load brings back every finished turn, its files, the vault and the keys", async () => {
  const requests = [];
  const model = await startScriptedModel({ apiKey: STORED_KEY, onRequest: (request) => requests.push(request) });
  onTestFinished(() => model.close());
  const options = { embedded: true, env: { ANTHROPIC_BASE_URL: model.url } };
  const old = await start(options);
  await old.client.request("PUT", "/api/config", {
    body: { scope: "global", key: "ANTHROPIC_API_KEY", value: STORED_KEY },
  });
  const churn = "(while :; do mkdir -p c; touch c/1 c/2 c/3; rm -r c; sleep 0.01; done >/dev/null 2>&1 &)";
  const before = await old.ask("kept", `@sh echo marzipan > note.txt; ln -s /etc outside; ${churn}`);

  const finished = [];
  let isBackedUp = false;
  const load = (async () => {
    for (let n = 0; !isBackedUp; n++) finished.push(await old.ask("busy", `@sh touch turn-${n}`));
  })();
  await expect.poll(() => finished.length).toBeGreaterThan(0);
  const promised = finished.length;
  const file = join(old.home, "backup.tar");
  const made = await old.cli(["backup", file]);
  isBackedUp = true;
  await load;
  expect(made).toMatchObject({ code: 0, stderr: "" });
  expect(finished.every(({ status }) => status === "completed")).toBe(true);
  expect(statSync(file).mode & 0o077).toBe(0);
  expect(await old.cli(["restore", file, "--replace"])).toMatchObject(refused("Bobbin is running"));
  await old.kill("SIGINT");
  await removeTree(old.dataDir);

  const restored = await prepare(options);
  expect(await restored.cli(["restore", file])).toMatchObject({ code: 0, stderr: "" });
  await restored.start();
  expect(restored.apiKey).toBe(old.apiKey);
  const { executions } = await restored.client.executions("busy");
  const kept = finished.filter((turn) =>
    executions.some((one) => one.execution_id === turn.execution_id && one.status === "completed"),
  );
  expect(kept.length).toBeGreaterThanOrEqual(promised);
  requests.length = 0;
  const after = await restored.ask("kept", "@sh cat note.txt; readlink outside");
  expect(after).toMatchObject({
    result_text: expect.stringContaining("marzipan\n/etc"),
    agent_thread_id: before.agent_thread_id,
  });
  const { result_text: listed } = await restored.ask("busy", "@sh ls");
  for (const turn of kept) expect(listed).toContain(`turn-${finished.indexOf(turn)}`);
  expect(JSON.stringify(requests)).toContain("echo marzipan");

  await restored.kill("SIGINT");
  rmSync(join(restored.dataDir, "keys/vault-key"));
  await expect(restored.start()).rejects.toThrow(/vault key/);
}, 240_000);

test("an outside database comes back row for row, and a damaged backup changes nothing", async () => {
  const api = await startTestApi();
  onTestFinished(() => removeTree(api.dataDir));
  await ask(api, "odd", "tab\t, \\N, \\. and\n\\.\n🧵");
  await api.client.upload({ thread_key: "odd", name: "a.bin", mime_type: "a/b", data: "AAr/XA==" });
  await api.stop({ endSandboxes: true });
  await api.query("create table of_another_program (id int)");
  const [file, damaged, target] = ["b.tar", "damaged.tar", "target"].map((name) => join(api.dataDir, name));
  const cli = (args, env) => spawnCli(args, { cwd: api.dataDir, env }).done;
  const source = { BOBBIN_DATA_DIR: api.dataDir, DATABASE_URL: api.databaseUrl };
  expect(await cli(["backup", file], source)).toMatchObject({ code: 0 });

  const into = { BOBBIN_DATA_DIR: target, DATABASE_URL: await createDatabase() };
  await query(into.DATABASE_URL, "drop schema public cascade; create schema public");
  const whole = readFileSync(file);
  const flipped = Buffer.from(whole);
  flipped[whole.lastIndexOf("files.tgz") + 540] ^= 1;
  for (const [bytes, says] of [
    [flipped, "files.tgz fails its checksum"],
    [whole.subarray(0, whole.length / 2), "is damaged"],
  ]) {
    writeFileSync(damaged, bytes);
    expect(await cli(["restore", damaged], into)).toMatchObject(refused(says));
  }
  expect(await cli(["restore", file], { ...into, DATABASE_URL: api.databaseUrl })).toMatchObject(
    refused("already holds"),
  );
  expect(readdirSync(target)).toEqual(["run"]);

  expect(await cli(["restore", file], into)).toMatchObject({ code: 0 });
  const listing = "select tablename from pg_tables where schemaname = 'public' order by 1";
  const tables = (await api.query(listing)).map(({ tablename }) => tablename);
  const own = tablesOf(DIST_DIR, knownMigrations(DIST_DIR));
  expect(tables.filter((name) => !own.includes(name))).toEqual(["bobbin_migrations", "of_another_program"]);
  const contents = `${own.map((name) => `select '${name}' || t::text as row from ${pg.escapeIdentifier(name)} t`).join(" union all ")}
    union all select sequencename || last_value from pg_sequences order by 1`;
  expect(await query(into.DATABASE_URL, contents)).toEqual(await api.query(contents));
}, 120_000);

test("turns that a backup caught unfinished fail after a restore, unless they cannot have written", async () => {
  const old = await startTestApi();
  onTestFinished(() => removeTree(old.dataDir));
  const running = await hang(old, "busy");
  const queued = await old.client.execute({ thread_key: "busy", message: "Deploy" });
  const reader = await old.client.execute({ thread_key: "busy", message: "Look", effects: "read_only" });
  const cli = (args, env) => spawnCli(args, { cwd: old.dataDir, env }).done;
  const source = { BOBBIN_DATA_DIR: old.dataDir, DATABASE_URL: old.databaseUrl };
  expect(await cli(["backup", "b.tar"], source)).toMatchObject({ code: 0 });
  await old.stop({ endSandboxes: true });

  const like = { dataDir: join(old.dataDir, "target"), databaseUrl: await createDatabase() };
  await query(like.databaseUrl, "drop schema public cascade; create schema public");
  const into = { BOBBIN_DATA_DIR: like.dataDir, DATABASE_URL: like.databaseUrl };
  expect(await cli(["restore", "b.tar"], into)).toMatchObject({ code: 0 });
  const api = await startTestApi({ like, env: { BOBBIN_GRACE_SECONDS: "1" } });
  onTestFinished(() => api.close());
  const failed = { status: "failed_permanent", error_text: expect.stringContaining("restored from a backup") };
  for (const { execution_id } of [running, queued])
    expect(await ended(api, { thread_key: "busy", execution_id })).toMatchObject(failed);
  expect(await ended(api, reader)).toMatchObject({ status: "completed" });
  expect(await ask(api, "busy", "Again")).toMatchObject({ status: "completed" });
}, 120_000);

test("a start that will migrate the embedded database backs it up first, and that backup undoes the upgrade", async () => {
  const bobbin = await prepare({ embedded: true });
  const released = join(bobbin.home, "migrations");
  cpSync(join(DIST_DIR, "migrations"), released, {
    recursive: true,
    filter: (path) => !/\/00(0[89]|[1-9]\d)_/.test(path),
  });
  const postgres = new EmbeddedPostgres(bobbin.dataDir);
  await migrate(await postgres.ensureRunning(), released);
  await bobbin.start();
  await bobbin.kill("SIGINT");

  const file = join(bobbin.dataDir, "backups/before-upgrade-0007.tar");
  expect(bobbin.output).toContain(file);
  expect(await bobbin.cli(["restore", file, "--replace"])).toMatchObject({ code: 0, stderr: "" });
  expect(await query(await postgres.ensureRunning(), "select name from bobbin_migrations")).toHaveLength(7);
  expect(existsSync(join(bobbin.dataDir, "volumes/.host"))).toBe(true);
}, 120_000);
