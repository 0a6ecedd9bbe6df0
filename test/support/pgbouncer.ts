// @needs package:pgbouncer
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { freePort } from "./ports.ts";

/** The system's PgBouncer in front of a database. `urlFor` takes a pool mode. */
export async function startPgBouncer(databaseUrl, more = "") {
  const { username, password, port: target, pathname } = new URL(databaseUrl);
  const [folder, port] = [mkdtempSync(join(tmpdir(), "bobbin-pgbouncer-")), await freePort()];
  chmodSync(folder, 0o755);
  const pools = ["session", "transaction", "statement"].map(
    (mode) => `${mode} = host=127.0.0.1 port=${target} dbname=${pathname.slice(1)} pool_mode=${mode}`,
  );
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = scram-sha-256`;
  writeFileSync(join(folder, "users"), `"${username}" "${password}"\n`);
  writeFileSync(
    join(folder, "ini"),
    `[databases]\n${pools.join("\n")}\n[pgbouncer]\n${settings}\n${more}\nauth_file = ${folder}/users\n`,
  );
  const asUser = process.getuid() === 0 ? ["--user", "nobody"] : [];
  const child = spawn("pgbouncer", [...asUser, join(folder, "ini")], { env: { PATH: SYSTEM_PATH } });
  const exited = once(child, "exit");
  await new Promise((resolve, reject) => {
    let log = "";
    child.stderr.on("data", (text) => {
      log += text;
      if (log.includes("process up")) resolve();
    });
    exited.then(() => reject(new Error(log)), reject);
  });
  return {
    urlFor: (mode) => `postgres://${username}:${password}@127.0.0.1:${port}/${mode}`,
    async close() {
      child.kill("SIGKILL");
      await exited;
      rmSync(folder, { recursive: true });
    },
  };
}
