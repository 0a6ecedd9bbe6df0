// A bundle of its own, which only the host of an MCP server loads.
import { readFile } from "node:fs/promises";
import { Keeper } from "../../../lib/keeper.ts";
import { MCP_LIMITS, type McpLaunch } from "../../../protocol/mcp/requests.ts";
import { LOCAL_POSTGRES_PORT, localDsn } from "../../../protocol/secrets/resolved.ts";
import type { Job, JobOutcome, McpTask } from "../../../protocol/tool-host/link.ts";
import type { Surroundings } from "../job-process.ts";
import { ServerProcess } from "./server-process.ts";

const LOCAL_DSN = new RegExp(
  `postgresql://(\\w+):[\\w-]+@127\\.0\\.0\\.1:${LOCAL_POSTGRES_PORT}/\\1\\?sslmode=disable`,
  "g",
);

const processes = new Keeper<ServerProcess>(MCP_LIMITS.processes, MCP_LIMITS.idleSeconds * 1000);

/** `file` holds the overlay's files that the command names. */
export async function runServerJob(
  { task, token }: Job & { task: McpTask },
  file: string,
  around: Surroundings,
  dropped: AbortSignal,
): Promise<JobOutcome> {
  const launch = withDatabasePasswords(task.launch, token ?? "");
  const prepare = async (): Promise<ServerProcess> =>
    ServerProcess.prepare(launch, JSON.parse(await readFile(file, "utf8")), around);
  const perform = (server: ServerProcess): Promise<JobOutcome> => server.perform(task, token ?? "", dropped);
  // A database's password is good for one call, so a process that was given one is not kept.
  if (task.session && JSON.stringify(launch) === JSON.stringify(task.launch)) {
    return processes.use(task.session, prepare, perform);
  }
  const server = await prepare();
  return perform(server).finally(() => server.close().catch(() => {}));
}

function withDatabasePasswords({ command, args, env }: McpLaunch, token: string): McpLaunch {
  const swap = (text: string): string => text.replace(LOCAL_DSN, (_, name) => localDsn(name, token));
  const entries = Object.entries(env).map(([name, value]) => [name, swap(value)]);
  return { command, args: args.map(swap), env: Object.fromEntries(entries) };
}
