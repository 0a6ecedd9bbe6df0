// @needs harnesses package:bwrap=bubblewrap package:git package:curl package:python3
import { spawn } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { removeTree } from "../../api/backends/host/files.ts";
import { pidOf, readProc } from "../../api/backends/host/processes.ts";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { endSandboxes } from "../../api/backends/local/index.ts";
import { InstallFolder } from "../../api/backends/local/install-folder.ts";
import { findApiKey } from "../../cli/connect.ts";
import { liveInstances } from "../../cli/instances.ts";
import { findFreePort } from "../../cli/ports.ts";
import { EmbeddedPostgres } from "../../cli/postgres/embedded.ts";
import { pause } from "../../lib/timing.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { createDatabase } from "./database.ts";
import { CACHE_DIR, DIST_DIR } from "./folders.ts";

/** Runs the built command with only the given environment. `done` gives `{ code, signal, stdout, stderr }`. */
export function spawnCli(args, { env, cwd, input = "", command = [process.execPath, join(DIST_DIR, "bobbin.js")] }) {
  const [program, ...firstArgs] = command;
  const child = spawn(program, [...firstArgs, ...args], {
    cwd,
    env: { PATH: `${dirname(process.execPath)}:${SYSTEM_PATH}`, HOME: cwd, ...env },
  });
  const run = { child, stdout: "", stderr: "", output: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      run[name] += text;
      run.output += text;
      if (process.env.TEST_LOG) process.stderr.write(text);
    });
  }
  child.stdin.on("error", () => {});
  if (input !== null) child.stdin.end(input);
  run.done = new Promise((resolve) => {
    child.once("close", (code, signal) => resolve({ code, signal, stdout: run.stdout, stderr: run.stderr }));
  });
  return run;
}

/** The live sandboxes of a data folder. `runnerPid` is the program inside: the runner or the tool host. */
export function findSandboxes(dataDir) {
  const folders = InstallFolder.all(dataDir).flatMap((install) => install.sandboxes());
  return folders.flatMap((folder) => {
    const pids = folder.processes().map(({ pid }) => pid);
    const running = (script) => pids.find((pid) => script.test(readProc(`${pid}/cmdline`)?.split("\0")[1] ?? ""));
    const found = { runnerPid: running(/\/(runner|tool-host)\.js$/), proxyPid: running(/\/proxy\.js$/) };
    return pids.length > 0 ? { id: folder.id, folder: folder.path, pids, ...found } : [];
  });
}

/**
 * `bobbin start` as a child process, with real sandboxes. Egress is closed to all but routes, and the pool is empty.
 * `embedded` gives it its own Postgres. `like` another one makes it a second process of the same install and folder.
 */
export async function startBobbin(options = {}) {
  const bobbin = await prepareBobbin(options);
  try {
    return await bobbin.start();
  } catch (error) {
    await bobbin.stop();
    throw error;
  }
}

/** The same, not yet started. */
export async function prepareBobbin({
  env = {},
  like,
  dataDir = like?.dataDir,
  args = ["start"],
  embedded,
  command,
} = {}) {
  const home = mkdtempSync(join(tmpdir(), "bobbin-"));
  const database = embedded || like || env.DATABASE_URL ? {} : { DATABASE_URL: await createDatabase() };
  const settings = {
    BOBBIN_CACHE_DIR: CACHE_DIR,
    BOBBIN_EGRESS_ALLOW: "nothing.invalid",
    BOBBIN_WARM_POOL_SIZE: "0",
    npm_config_offline: "true",
    ...(process.env.TEST_LOG && { BOBBIN_LOG_LEVEL: process.env.TEST_LOG }),
    ...database,
    ...like?.env,
    BOBBIN_DATA_DIR: dataDir ?? join(home, "data"),
    BOBBIN_API_PORT: String(await findFreePort()),
    BOBBIN_SLACKBOT_PORT: String(await findFreePort()),
    ...env,
  };
  return new TestBobbin(home, settings, args, command);
}

class TestBobbin {
  #args;
  #command;
  #runs = [];

  constructor(home, env, args, command) {
    /** Its HOME and working folder. */
    this.home = home;
    this.env = env;
    this.dataDir = env.BOBBIN_DATA_DIR;
    this.databaseUrl = env.DATABASE_URL;
    this.#args = args;
    this.#command = command;
  }

  get pid() {
    return this.#runs.at(-1).child.pid;
  }

  /** All that it has printed, over every restart. */
  get output() {
    return this.#runs.map((run) => run.output).join("");
  }

  /** Starts it, or starts it again after `kill`, on the same ports. Resolves once it is ready. */
  async start(changedEnv = {}) {
    Object.assign(this.env, changedEnv);
    const run = this.spawn(this.#args);
    this.#runs.push(run);
    let exited = false;
    run.done.then(() => {
      exited = true;
    });
    for (;;) {
      const instances = liveInstances(this.dataDir);
      const own = instances.find((instance) => pidOf(instance.process) === run.child.pid);
      if (own?.apiUrl || own?.slackbotUrl) {
        this.url = own.apiUrl ?? this.env.BOBBIN_API_URL ?? instances.find(({ apiUrl }) => apiUrl)?.apiUrl;
        this.slackbotUrl = own.slackbotUrl;
        this.apiKey = findApiKey(this);
        this.client = new BobbinClient({ url: this.url, apiKey: this.apiKey });
        return this;
      }
      if (exited) throw new Error(`Bobbin exited before it was ready:\n${run.output}`);
      await pause(20);
    }
  }

  /** Signals the Bobbin process alone, and resolves with its exit. */
  kill(signal = "SIGKILL") {
    const run = this.#runs.at(-1);
    run?.child.kill(signal);
    return run?.done;
  }

  async restart({ signal = "SIGKILL", env } = {}) {
    await this.kill(signal);
    return this.start(env);
  }

  /** Ends it for good with Ctrl-C, and clears up, even after `kill`. */
  async stop() {
    const impatience = setTimeout(() => this.kill(), 30_000);
    await this.kill("SIGINT");
    clearTimeout(impatience);
    if (liveInstances(this.dataDir).length === 0 || this.dataDir.startsWith(this.home)) {
      await endSandboxes(this);
      await new EmbeddedPostgres(this.dataDir).stop();
    }
    await removeTree(this.home);
  }

  /** Another `bobbin` command with the same settings, left running. */
  spawn(args, { env, input } = {}) {
    return spawnCli(args, { env: { ...this.env, ...env }, cwd: this.home, input, command: this.#command });
  }

  /** The same, run to its end: `{ code, stdout, stderr }`. */
  cli(args, options) {
    return this.spawn(args, options).done;
  }

  /** One whole turn. Gives the final execution, with its `events`. */
  async ask(threadKey, text, fields = {}) {
    const { execution_id } = await this.client.execute({ thread_key: threadKey, message: text, ...fields });
    const events = [];
    for await (const event of this.client.events(threadKey, { executionId: execution_id })) events.push(event);
    return { ...(await this.client.execution(execution_id)), events };
  }

  /** `[{ id, runnerPid, proxyPid, pids, folder }]`. The id is the runtime's; its logs are in the folder. */
  sandboxes() {
    return findSandboxes(this.dataDir);
  }
}
