import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { readTail } from "../../api/backends/host/files.ts";
import { pidOf, signalProcess, waitUntilGone } from "../../api/backends/host/processes.ts";
import { lastLines } from "../../api/backends/host/run.ts";
import { SetupError } from "../../lib/settings.ts";
import { pause } from "../../lib/timing.ts";
import { type Context, ensureDataDir } from "../context.ts";
import { type Instance, liveInstances } from "../instances.ts";

const HAND_OVER_MS = 60_000;

/** Starts a Bobbin that outlives this terminal, and waits until it is ready or has said why not. */
export async function startInBackground(
  { dataDir, distDir }: Context,
  { cwd = process.cwd(), only = "" } = {},
): Promise<Instance> {
  ensureDataDir(dataDir);
  const errorsPath = join(dataDir, "bobbin.stderr");
  const errors = openSync(errorsPath, "w", 0o600);
  const args = [join(distDir, "bobbin.js"), "start", "--run-by", "background", ...(only ? ["--only", only] : [])];
  const env = { ...process.env, BOBBIN_DATA_DIR: dataDir };
  const child = spawn(process.execPath, args, { cwd, env, detached: true, stdio: ["ignore", "ignore", errors] });
  closeSync(errors);
  await new Promise((resolve, reject) => child.once("spawn", resolve).once("error", reject));
  while (child.exitCode === null && child.signalCode === null) {
    const own = liveInstances(dataDir).find((instance) => pidOf(instance.process) === child.pid);
    if (own?.apiUrl || own?.slackbotUrl) {
      child.unref();
      return own;
    }
    await pause(50);
  }
  throw new SetupError(lastLines(readTail(errorsPath)) || "Bobbin ended before it was ready.");
}

/** Its sandboxes, their turns and its Postgres go on, for the next Bobbin to adopt. */
export async function handOver(instances: Instance[]): Promise<void> {
  const ids = instances.map((instance) => instance.process);
  for (const id of ids) signalProcess(id, "SIGTERM");
  if (!(await waitUntilGone(ids, HAND_OVER_MS)))
    throw new SetupError("The running Bobbin did not hand over within a minute.");
}
