// @needs package:bwrap=bubblewrap
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { CLUSTER, ensureCluster, SUPERUSER } from "../../cli/postgres/cluster.ts";
import { postgresAccount, postgresCommand } from "../../cli/postgres/programs.ts";
import { pause } from "../../lib/timing.ts";
import { freePort } from "./ports.ts";
import { startSilentRelay } from "./silent-relay.ts";

const PASSWORD = "test-password";
const SETTINGS = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "wal_keep_size=256MB"];

async function until(look, what) {
  for (const end = performance.now() + 60_000; !(await look().catch(() => false)); await pause(50)) {
    if (performance.now() > end) throw new Error(`Gave up waiting until ${what}.`);
  }
}

/**
 * A real Postgres as a cloud offers it: one address, behind which the server may be replaced. Its database `app` lies on
 * a small file system in memory, which only that server can see.
 */
export async function startManagedPostgres({ diskMegabytes = 48 } = {}) {
  const top = mkdtempSync(join(tmpdir(), "bobbin-managed-"));
  chmodSync(top, 0o777);
  const disk = join(top, "disk");
  mkdirSync(disk);
  const account = await postgresAccount();
  const servers = [];

  async function launch(folder, settings = []) {
    const port = await freePort();
    const command = await postgresCommand("postgres", folder, account, (seen) => [
      ...["-D", join(seen, CLUSTER)],
      ...[...SETTINGS, `port=${port}`, ...settings].flatMap((setting) => ["-c", setting]),
    ]);
    const mount = ["--dev-bind", "/", "/", "--perms", "0777", "--size", `${diskMegabytes * 2 ** 20}`, "--tmpfs", disk];
    const restore = `[ ! -d "$0/space" ] || cp -a "$0/space" "${disk}"; exec "$@"`;
    const child = spawn("bwrap", [...mount, "--die-with-parent", "sh", "-c", restore, folder, ...command], {
      env: { PATH: SYSTEM_PATH },
      stdio: ["ignore", "ignore", process.env.TEST_LOG ? "inherit" : "ignore"],
    });
    const exited = once(child, "exit");
    const url = (database) => `postgres://${SUPERUSER}:${PASSWORD}@127.0.0.1:${port}/${database}`;
    const server = {
      port,
      url,
      folder,
      async session(work, database = "postgres") {
        const client = new pg.Client(url(database)).on("error", () => {});
        await client.connect();
        return work(client).finally(() => client.end());
      },
      query: (text, database) => server.session(async (client) => (await client.query(text)).rows, database),
      async crash() {
        if (child.exitCode !== null) return;
        process.kill(Number.parseInt(readFileSync(join(folder, CLUSTER, "postmaster.pid"), "utf8"), 10), "SIGQUIT");
        await exited;
        rmSync(folder, { recursive: true, force: true });
      },
    };
    servers.push(server);
    await until(() => server.query("select"), "Postgres starts");
    return server;
  }

  const first = join(top, "0");
  await ensureCluster(first, PASSWORD, account);
  chmodSync(first, 0o755);
  let primary = await launch(first);
  await primary.query(`copy (select) to program 'mkdir -m 700 ${disk}/space'`);
  await primary.query(`create tablespace small location '${disk}/space'`);
  await primary.query("create database app tablespace small strategy file_copy");
  const relay = await startSilentRelay(primary.port);

  /** A copy of the running primary, which then confirms each of its commits. */
  async function addStandby() {
    const folder = join(top, String(servers.length));
    mkdirSync(folder);
    chmodSync(folder, 0o777);
    const label = await primary.session(async (client) => {
      await client.query("select pg_backup_start('standby', true)");
      // Files may vanish during the copy, which the replay of the log makes up for.
      const copy = `cp -a . ${folder}/${CLUSTER}; cp -a ${disk}/space ${folder}; rm ${folder}/${CLUSTER}/postmaster.pid`;
      await client.query(`copy (select where false) to program '${copy}'`);
      return (await client.query("select labelfile from pg_backup_stop(false)")).rows[0].labelfile;
    });
    const files = { backup_label: label, "standby.signal": "", "postgresql.auto.conf": "" };
    for (const [name, text] of Object.entries(files)) {
      writeFileSync(join(folder, CLUSTER, name), text);
      if (account) chownSync(join(folder, CLUSTER, name), account.uid, account.gid);
    }
    await primary.query(`copy (select where false) to program 'rm -f ${folder}/${CLUSTER}/pg_wal/0*'`);
    const standby = await launch(folder, [`primary_conninfo=${primary.url("postgres")}`]);
    await primary.query("alter system set synchronous_standby_names = '*'");
    await primary.query("select pg_reload_conf()");
    const isInStep = async () =>
      (await primary.query("select from pg_stat_replication where sync_state = 'sync'")).length;
    await until(isInStep, "the standby is in step");
    return standby;
  }

  return {
    url: `postgres://${SUPERUSER}:${PASSWORD}@127.0.0.1:${relay.port}/app`,
    relay,
    addStandby,
    query: (text) => primary.query(text, "app"),
    /** The primary vanishes without a word. The address leads to the standby a moment before that is promoted. */
    async failOver(standby) {
      relay.silence();
      await primary.crash();
      relay.target = standby.port;
      await pause(500);
      await standby.query("select pg_promote()");
      primary = standby;
    },
    async fillDisk() {
      await primary.query(`copy (select where false) to program 'cat /dev/zero > ${disk}/filler || true'`);
    },
    async freeDisk() {
      await primary.query(`copy (select where false) to program 'rm ${disk}/filler'`);
    },
    async close() {
      relay.close();
      for (const server of servers) await server.crash();
      rmSync(top, { recursive: true, force: true });
    },
  };
}
