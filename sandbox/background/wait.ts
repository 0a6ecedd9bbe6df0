import { spawn } from "node:child_process";
import { once } from "node:events";
import { createReadStream, fstatSync } from "node:fs";
import { constants } from "node:os";
import { text } from "node:stream/consumers";
import { stripVTControlCharacters } from "node:util";
import { retry } from "../../lib/retry.ts";
import { cleanText } from "../../lib/text.ts";
import { JOB_LIMITS } from "../../protocol/api/job-limits.ts";
import { ask, route, threadKey } from "../call/api.ts";

/** About a quarter of an hour. A runner that has had no answer for ten minutes ends the sandbox. */
const REPORT_TRIES = { tries: 100, firstMs: 250, maxMs: 10_000 };

/** The job shares this process's output, which is its log. */
export async function waitAndReport(id: string, command: string): Promise<void> {
  // An agent that tidies up with `pkill node` must not lose the result.
  process.title = "bobbin-job";
  const job = spawn(process.env.SHELL ?? "sh", ["-c", command], { stdio: "inherit", detached: true });
  const [code, signal] = (await once(job, "exit").catch(() => [127])) as [number | null, NodeJS.Signals];
  if (signal) endGroup(job.pid);
  const end = { exit_code: code ?? 128 + constants.signals[signal], output: await lastOutput().catch(() => "") };
  await retry(() => ask("POST", route`/agent/threads/${threadKey()}/jobs/${id}/end`, end), REPORT_TRIES);
}

/** What a killed shell was running would otherwise go on unseen. */
function endGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, "SIGKILL");
  } catch {
    // Nothing was left.
  }
}

async function lastOutput(): Promise<string> {
  const start = Math.max(0, fstatSync(process.stdout.fd).size - JOB_LIMITS.outputBytes);
  const tail = await text(createReadStream("/proc/self/fd/1", { start, end: start + JOB_LIMITS.outputBytes - 1 }));
  return cleanText(stripVTControlCharacters(tail));
}
