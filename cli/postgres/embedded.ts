import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { closeSync, openSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ifExists } from "../../api/backends/host/files.ts";
import { isAlive, type ProcessId, processId, signalProcess, waitUntilGone } from "../../api/backends/host/processes.ts";
import { lastLines, SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { ensureKeyFile } from "../../api/base/key-files.ts";
import { SetupError } from "../../lib/settings.ts";
import { pause } from "../../lib/timing.ts";
import { findFreePort, isPortFree } from "../ports.ts";
import { CLUSTER, ensureCluster, SUPERUSER } from "./cluster.ts";
import { servesCluster } from "./owner.ts";
import { checkPrograms, postgresAccount, postgresCommand } from "./programs.ts";

const SERVER_SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  max_connections: "200",
  log_checkpoints: "off",
  jit: "off",
};
const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 20_000;

interface Server {
  process: ProcessId;
  port: number;
  ready: boolean;
}

/** A data folder's own Postgres. It outlives the process that starts it. Callers hold the data folder's lock. */
export class EmbeddedPostgres {
  readonly #dataDir: string;
  readonly #folder: string;
  readonly #pidFile: string;
  readonly #logFile: string;
  readonly #settings: Record<string, string>;

  constructor(dataDir: string, settings: Record<string, string> = {}) {
    this.#dataDir = dataDir;
    this.#folder = join(dataDir, "postgres");
    this.#pidFile = join(this.#folder, CLUSTER, "postmaster.pid");
    this.#logFile = join(dataDir, "postgres.log");
    this.#settings = { ...SERVER_SETTINGS, ...settings };
  }

  /** The server that runs on this folder now, whoever started it. */
  server(): Server | undefined {
    const lines = ifExists(() => readFileSync(this.#pidFile, "utf8"))?.split("\n") ?? [];
    const pid = Number(lines[0]);
    const process = pid > 0 && servesCluster(pid, join(this.#folder, CLUSTER), lines[1] ?? "") && processId(pid);
    return process ? { process, port: Number(lines[3]), ready: lines[7]?.trim() === "ready" } : undefined;
  }

  /** Starts it, or adopts the one that runs. Returns its URL. */
  async ensureRunning(): Promise<string> {
    const survivor = this.server();
    const server =
      (survivor && (await this.#whenReady(survivor.process))) ?? (await this.#whenReady(await this.#launch()));
    if (server) return this.#url(server);
    const said = lastLines(readFileSync(this.#logFile, "utf8"), 3);
    throw new SetupError(`The embedded Postgres did not start (${said}). Its log is ${this.#logFile}.`);
  }

  /** Its URL if it is running. If not, throws unless its programs can run on this machine. */
  async check(): Promise<string | undefined> {
    const server = this.server();
    if (server?.ready) return this.#url(server);
    await checkPrograms();
    return undefined;
  }

  async stop(): Promise<void> {
    // A fast shutdown, then an immediate one.
    for (const signal of ["SIGINT", "SIGQUIT", "SIGKILL"] as const) {
      const server = this.server();
      if (!server) return;
      signalProcess(server.process, signal);
      await waitUntilGone([server.process], STOP_TIMEOUT_MS);
    }
  }

  #password(): Promise<string> {
    return ensureKeyFile(this.#dataDir, "postgres-password", () => randomBytes(24).toString("hex"));
  }

  async #url({ port }: Server): Promise<string> {
    return `postgres://${SUPERUSER}:${await this.#password()}@127.0.0.1:${port}/postgres?sslmode=disable`;
  }

  async #launch(): Promise<ProcessId> {
    const account = await postgresAccount();
    await ensureCluster(this.#folder, await this.#password(), account);
    const settings = Object.entries({ ...this.#settings, port: await this.#choosePort() });
    const [program, ...args] = await postgresCommand("postgres", this.#folder, account, (seen) => [
      ...["-D", join(seen, CLUSTER)],
      ...settings.flatMap(([name, value]) => ["-c", `${name}=${value}`]),
    ]);
    // Postgres would take a reused pid for a live server. Its shared memory still guards against a second one.
    rmSync(this.#pidFile, { force: true });
    ifExists(() => renameSync(this.#logFile, `${this.#logFile}.previous`));
    const log = openSync(this.#logFile, "a", 0o600);
    const child = spawn(program, args, {
      cwd: "/",
      env: { PATH: SYSTEM_PATH },
      detached: true,
      stdio: ["ignore", log, log],
    });
    closeSync(log);
    child.unref();
    await new Promise((resolve, reject) => child.once("spawn", resolve).once("error", reject));
    return processId(child.pid ?? 0) ?? "";
  }

  /** The same as last time if it can be, because running replicas hold the URL. */
  async #choosePort(): Promise<number> {
    const path = join(this.#dataDir, "postgres.port");
    const last = Number(ifExists(() => readFileSync(path, "utf8")));
    if (last > 0 && (await isPortFree(last))) return last;
    const port = await findFreePort();
    writeFileSync(path, String(port));
    return port;
  }

  /** Undefined if it exits first. */
  async #whenReady(id: ProcessId): Promise<Server | undefined> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    while (isAlive(id)) {
      const server = this.server();
      if (server?.ready) return server;
      if (performance.now() > deadline)
        throw new SetupError(`The embedded Postgres is not ready. See ${this.#logFile}.`);
      await pause(15);
    }
    return undefined;
  }
}
