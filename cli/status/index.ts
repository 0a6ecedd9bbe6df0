import { statfsSync } from "node:fs";
import { ifExists, readTail } from "../../api/backends/host/files.ts";
import { pidOf } from "../../api/backends/host/processes.ts";
import { errorMessage } from "../../lib/text.ts";
import { type Context, loadContext } from "../context.ts";
import { type Finding, printFinding } from "../doctor/finding.ts";
import { type Instance, liveInstances } from "../instances.ts";
import { BOBBIN } from "../invocation.ts";
import { isAtLeast, logPath, parseLog } from "../logs/file.ts";
import { EmbeddedPostgres } from "../postgres/embedded.ts";
import { localTime, oneLine } from "../terminal.ts";
import { askRunning } from "./running.ts";

const GB = 1024 ** 3;
const RECENT_MS = 3_600_000;
const HOW = { terminal: "in a terminal", background: "in the background", service: "as a service" };

/** Returns the exit code: 0 if Bobbin runs and nothing is broken. */
export async function status({ json }: { json?: boolean }): Promise<number> {
  const context = loadContext();
  const isElsewhere = Boolean(context.env.BOBBIN_API_URL?.trim());
  const instances = liveInstances(context.dataDir);
  const findings: Record<string, Finding> = {
    ...(!isElsewhere && { Bobbin: describeProcesses(context, instances) }),
    ...((isElsewhere || instances.some(({ apiUrl }) => apiUrl)) && (await askRunning(context))),
    ...(!isElsewhere && { ...describeDisk(context), ...describeLog(context) }),
  };
  const ok = Object.values(findings).every((finding) => finding.status !== "failed");
  if (json) console.log(JSON.stringify({ ok, findings }, null, 2));
  else for (const [name, finding] of Object.entries(findings)) printFinding(name, finding);
  return ok ? 0 : 1;
}

function describeProcesses({ dataDir }: Context, instances: Instance[]): Finding {
  if (instances.length === 0) {
    const left = new EmbeddedPostgres(dataDir).server() ? " Its Postgres goes on, and the next start adopts it." : "";
    return { status: "failed", message: `Not running on ${dataDir}.${left}`, fix: `Run: ${BOBBIN} start` };
  }
  const lines = instances.map(({ process, apiUrl, slackbotUrl, runBy = "terminal", startedAtMs }) => {
    const state = apiUrl ? `Running at ${apiUrl}` : slackbotUrl ? `A slackbot at ${slackbotUrl}` : "Starting";
    const since = startedAtMs ? ` since ${localTime(new Date(startedAtMs).toISOString())}` : "";
    return `${state}, ${HOW[runBy]}${since} (pid ${pidOf(process)})`;
  });
  return { status: instances.some(({ apiUrl }) => apiUrl) ? "ok" : "failed", message: lines.join("\n") };
}

function describeDisk({ dataDir }: Context): Record<string, Finding> {
  const disk = ifExists(() => statfsSync(dataDir));
  if (!disk) return {};
  const free = (disk.bavail * disk.bsize) / GB;
  const message = `${free.toFixed(1)} GB free for ${dataDir}`;
  return {
    Disk: free < 2 ? { status: "note", message, fix: "Purge threads, or add room." } : { status: "ok", message },
  };
}

function describeLog({ dataDir }: Context): Record<string, Finding> {
  const entries = parseLog(readTail(logPath(dataDir), 1024 * 1024));
  const problems = entries.filter(
    (entry) =>
      isAtLeast("warn", entry) && (entry === entries.at(-1) || Date.parse(entry.time) > Date.now() - RECENT_MS),
  );
  if (problems.length === 0)
    return entries.length > 0 ? { Log: { status: "ok", message: "No warning in the last hour" } } : {};
  const lines = problems.slice(-3).map(({ time, msg, err }) => {
    return `${localTime(time)} ${oneLine(`${msg}${err ? ` (${errorMessage(err.message)})` : ""}`, 300)}`;
  });
  return { Log: { status: "note", message: lines.join("\n"), fix: `For more, run: ${BOBBIN} logs --level warn` } };
}
