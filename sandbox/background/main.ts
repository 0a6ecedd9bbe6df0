// The agent's command for work that outlasts its turn. It leaves a copy of itself behind, which waits for the job.
import { spawn } from "node:child_process";
import { mkdirSync, openSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { errorMessage } from "../../lib/text.ts";
import { jobLog } from "../../protocol/api/job-limits.ts";
import { ask, route, threadKey } from "../call/api.ts";
import { TREE_VARIABLE } from "../harnesses/process-tree.ts";
import { shellQuote } from "../runner/workspace/layout.ts";
import { waitAndReport } from "./wait.ts";

const HELP = `background '<command>'   Run a command that outlasts this turn. When it ends, a new turn brings you its result`;
const WAIT = "--wait-for";

async function start(words: string[]): Promise<string> {
  const command = words.length === 1 ? words.join() : words.map(shellQuote).join(" ");
  const { id } = await ask<{ id: string }>("POST", route`/agent/threads/${threadKey()}/jobs`, { command });
  const log = join(homedir(), jobLog(id));
  mkdirSync(dirname(log), { recursive: true });
  // Without the harness's mark, it is not killed with the harness.
  const { [TREE_VARIABLE]: _, ...env } = process.env;
  const output = openSync(log, "a");
  const waiter = spawn(process.execPath, [process.argv[1] ?? "", WAIT, id, command], {
    env,
    detached: true,
    stdio: ["ignore", output, output],
  });
  waiter.unref();
  return `Started ${id}. Its output goes to ${log}, and \`pkill -P ${waiter.pid}\` ends it.
You can give your answer now: a new turn will bring you the result.`;
}

const words = process.argv.slice(2);
const [first = "-h", id = "", command = ""] = words;
try {
  if (first === WAIT) await waitAndReport(id, command);
  else process.stdout.write(`${first.startsWith("-") ? HELP : await start(words)}\n`);
} catch (error) {
  process.stderr.write(`${errorMessage(error)}\n`);
  process.exitCode = 1;
}
