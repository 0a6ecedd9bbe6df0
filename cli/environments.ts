import { SetupError } from "../lib/settings.ts";
import { pause } from "../lib/timing.ts";
import type { EnvironmentDetail, EnvironmentsReply } from "../protocol/api/environments.ts";
import { connect } from "./connect.ts";
import { BOBBIN } from "./invocation.ts";
import { oneLine, printable, table } from "./terminal.ts";

const FOLLOW_MS = 500;
/** So much of what was printed last is looked for in a log that has lost its start. */
const OVERLAP = 500;

const pathOf = (name: string): string => `/admin/environments/${encodeURIComponent(name)}`;

export async function listEnvironments({ json }: { json?: boolean }): Promise<void> {
  const { environments } = await connect().client.request<EnvironmentsReply>("GET", "/admin/environments");
  if (json) return console.log(JSON.stringify(environments, null, 2));
  if (environments.length === 0)
    return console.log(
      "There are none yet. Use a repository in a thread, or add environments/NAME.yaml to an overlay.",
    );
  const rows = environments.map(({ name, status, built_at, bytes }) => [
    name,
    status,
    built_at ?? "-",
    bytes === null ? "-" : `${Math.ceil(bytes / 2 ** 20)} MB`,
  ]);
  console.log(table(["ENVIRONMENT", "STATUS", "BUILT", "SIZE"], rows));
  for (const { name, error } of environments) {
    if (error) console.log(`\n${name}: ${oneLine(error, 300)}\nFor its log, run: ${BOBBIN} env logs ${name}`);
  }
}

export async function printLog(name: string): Promise<void> {
  const { log, status, error } = await connect().client.request<EnvironmentDetail>("GET", pathOf(name));
  process.stdout.write(printable(log));
  if (error && !log.includes(error)) console.error(printable(error));
  if (status === "building") console.error("The build has not ended yet.");
  if (status === "ready" && !log) console.error(`${name} has nothing to build.`);
}

export async function buildEnvironment(name: string): Promise<void> {
  const { client } = connect();
  let printed = "";
  let detail = await client.request<EnvironmentDetail>("POST", `${pathOf(name)}/build`);
  while (detail.status === "building") {
    await pause(FOLLOW_MS);
    detail = await client.request<EnvironmentDetail>("GET", pathOf(name));
    process.stdout.write(printable(newPart(detail.log, printed)));
    printed = detail.log;
  }
  if (detail.error) throw new SetupError(`The build of ${detail.name} failed. ${oneLine(detail.error, 300)}`);
  console.log(`${detail.name} is ready.`);
}

function newPart(log: string, printed: string): string {
  if (log.startsWith(printed)) return log.slice(printed.length);
  const end = printed.slice(-OVERLAP);
  return log.includes(end) ? log.slice(log.lastIndexOf(end) + end.length) : log;
}
