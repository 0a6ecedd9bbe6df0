import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { within } from "../../lib/timing.ts";
import { localDsn } from "../../protocol/secrets/resolved.ts";
import { type CodeTask, type Ending, type Job, type JobOutcome, TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import { childEnvironment } from "../runner/workspace/environment.ts";
import type { Layout } from "../runner/workspace/layout.ts";
import type { Order } from "./job/perform.ts";

/** A process that left the job's group can hold its output open. */
export const LAST_OUTPUT_MS = 200;

type CodeJob = Job & { task: CodeTask };

export interface Surroundings {
  layout: Layout;
  proxy: string;
  relayPort: number;
}

export function jobProgram({ layout }: Surroundings): string {
  return join(layout.programs, "tool-job.js");
}

/**
 * A process for each job is what makes a time-out hold against a busy loop, and keeps one caller's connections and
 * variables from the next. It ends with all that it started, and its working folder goes with it.
 */
export async function runJob(
  given: CodeJob,
  file: string,
  around: Surroundings,
  dropped: AbortSignal,
): Promise<JobOutcome> {
  const job = withDatabasePasswords(given);
  const folder = await mkdtemp(join(tmpdir(), "job-"));
  try {
    dropped.throwIfAborted();
    const child = fork(jobProgram(around), {
      cwd: folder,
      env: { ...environmentOf(job, around), TMPDIR: folder },
      execArgv: [`--max-old-space-size=${TOOL_LIMITS.heapMegabytes}`],
      stdio: ["ignore", "pipe", "pipe", "ipc"],
      detached: true,
    });
    let log = Buffer.alloc(0);
    const keep = (chunk: Buffer): void => {
      log = Buffer.concat([log, chunk]).subarray(-TOOL_LIMITS.logBytes);
    };
    child.stdout?.on("data", keep);
    child.stderr?.on("data", keep);
    const closed = once(child, "close").catch(() => {});
    child.send({ task: job.task, file, token: job.token, proxy: around.proxy } satisfies Order, () => {});

    const ending = await endingOf(child, job.timeoutMs, dropped).finally(() => killGroup(child));
    await within(LAST_OUTPUT_MS, closed);
    const isOutOfMemory =
      "failure" in ending && ending.failure === "TOOL_CRASHED" && log.includes("heap out of memory");
    const message = `It used more than its ${TOOL_LIMITS.heapMegabytes} MB of memory.`;
    return { ending: isOutOfMemory ? { ...ending, message } : ending, log: log.toString() };
  } finally {
    rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}

function endingOf(child: ChildProcess, timeoutMs: number, dropped: AbortSignal): Promise<Ending> {
  let timer: NodeJS.Timeout;
  return new Promise<Ending>((resolve, reject) => {
    const message = `It did not finish within ${timeoutMs / 1000} s, and was stopped.`;
    timer = setTimeout(() => resolve({ failure: "TOOL_TIMEOUT", message }), timeoutMs);
    dropped.addEventListener("abort", () => reject(dropped.reason));
    child.on("error", reject).once("message", (ending) => resolve(ending as Ending));
    child.once("exit", (code, signal) => {
      const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
      resolve({ failure: "TOOL_CRASHED", message: `Its process ${how} before it had a result.` });
    });
  }).finally(() => clearTimeout(timer));
}

export function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, "SIGKILL");
  } catch {
    // Every process of the job has already ended.
  }
}

/** The proxy learns which call a database connection belongs to from its password. */
function withDatabasePasswords(job: CodeJob): CodeJob {
  const { task, token } = job;
  if (task.kind === "describe" || !token) return job;
  const placeholders = Object.entries(task.context.placeholders).map(([name, value]) => [
    name,
    value === localDsn(name) ? localDsn(name, token) : value,
  ]);
  return { ...job, task: { ...task, context: { ...task.context, placeholders: Object.fromEntries(placeholders) } } };
}

/** An agent's environment, except that the proxy's address holds the call's credential. */
function environmentOf({ task, token }: CodeJob, { layout, relayPort }: Surroundings): Record<string, string> {
  const env = childEnvironment(layout, relayPort, task.kind === "describe" ? {} : task.context.placeholders);
  for (const [name, value] of Object.entries(env)) {
    if (token && /^https?_proxy$/i.test(name)) env[name] = value.replace("//", `//call:${token}@`);
  }
  return env;
}
