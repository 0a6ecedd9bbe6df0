import { existsSync, statSync } from "node:fs";
import { backendName, loadBackend } from "../../api/backends/choose.ts";
import { harnessPrefix } from "../../api/backends/harness-installer.ts";
import { apiSettings } from "../../api/base/settings.ts";
import { readSettings } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { ApiError, type BobbinClient } from "../../protocol/client.ts";
import { HOSTED_NEEDS } from "../../protocol/runner/credentials.ts";
import { HARNESS_NAMES, harnessCommand, isBuiltInHarness } from "../../protocol/runner/harnesses.ts";
import { checkSlack } from "../../slackbot/check.ts";
import { connect } from "../connect.ts";
import type { Context } from "../context.ts";
import { liveInstances } from "../instances.ts";
import { BOBBIN } from "../invocation.ts";
import { usesLocalSandbox } from "../launch.ts";
import { createLogger } from "../log.ts";
import type { Finding } from "./finding.ts";

/** Has a client if Bobbin is running and takes our key. */
export async function checkApi(context: Context): Promise<Finding & { client?: BobbinClient }> {
  try {
    const { url, client } = connect(context);
    await client.request("GET", "/admin/api-keys", { signal: AbortSignal.timeout(10_000) });
    return { ...describeRunning(context, url), client };
  } catch (error) {
    if (!(error instanceof ApiError)) {
      if (context.env.BOBBIN_API_URL?.trim()) return { status: "failed", message: errorMessage(error) };
      return { status: "note", message: "Not running.", fix: `Run: ${BOBBIN} start` };
    }
    const fix = error.status < 500 ? "Check BOBBIN_API_URL, and that BOBBIN_API_KEY is an admin's." : "See its log.";
    return { status: "failed", message: error.message, fix };
  }
}

/** The other checks read `./.env` as it is now, which may not be what the running Bobbin has read. */
function describeRunning({ dataDir }: Context, url: string): Finding {
  const { startedIn = process.cwd(), startedAtMs = Date.now() } =
    liveInstances(dataDir).find(({ apiUrl }) => apiUrl === url) ?? {};
  if (startedIn !== process.cwd()) {
    const fix = "To check its .env, run doctor in that folder.";
    return { status: "note", message: `Running at ${url}, but started in ${startedIn}.`, fix };
  }
  const file = statSync(".env", { throwIfNoEntry: false });
  if (file?.isFile() && file.mtimeMs > startedAtMs) {
    const fix = "Stop it and start it again.";
    return { status: "note", message: `Running at ${url}, but .env has changed since it started.`, fix };
  }
  return { status: "ok", message: `Running at ${url}` };
}

export async function checkSandbox(context: Context): Promise<Finding> {
  const backend = await loadBackend(context.env);
  const options = { ...context, log: createLogger(context.env) };
  await backend.checkBackend(options);
  const message = (await backend.describeBackend?.(options)) ?? `The ${backendName(context.env)} sandbox works`;
  return { status: "ok", message };
}

export function checkHarness({ env, cacheDir }: Context, harness: string): Finding {
  if (HOSTED_NEEDS.has(harness)) return { status: "ok", message: `${harness} is hosted, so nothing is installed` };
  if (!isBuiltInHarness(harness)) {
    if (readSettings(apiSettings, env).BOBBIN_ACP_AGENTS.has(harness)) {
      return { status: "ok", message: `${harness} is one of BOBBIN_ACP_AGENTS` };
    }
    const fix = `Set BOBBIN_HARNESS to one of ${HARNESS_NAMES.join(", ")}.`;
    return { status: "failed", message: `There is no harness called ${harness}.`, fix };
  }
  if (!usesLocalSandbox(env)) return { status: "ok", message: `${harness} is provided by the sandbox backend` };
  const prefix = harnessPrefix(cacheDir, harness);
  const install = `${BOBBIN} harness install ${harness}`;
  if (harnessCommand(harness, prefix).every(existsSync)) return { status: "ok", message: `${harness} is installed` };
  if (existsSync(prefix))
    return { status: "failed", message: `${harness} has lost some files.`, fix: `Run: ${install}` };
  return {
    status: "note",
    message: `${harness} will be installed on first use.`,
    fix: `To do it now, run: ${install}`,
  };
}

export async function checkSlackApp({ env }: Context): Promise<Finding> {
  const { status, ...finding } = await checkSlack(env);
  return { ...finding, status: status === "unset" || status === "outdated" ? "note" : status };
}
