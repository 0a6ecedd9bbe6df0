import { existsSync } from "node:fs";
import { FIRST_KEY_FILE } from "../../api/base/auth/keys.ts";
import { keyFilePath } from "../../api/base/key-files.ts";
import { errorMessage } from "../../lib/text.ts";
import { type Context, loadContext } from "../context.ts";
import { usesLocalSandbox } from "../launch.ts";
import { modelAccess } from "../model-access.ts";
import { checkMcpServers, checkSettings, hasMcpFile } from "./config.ts";
import { checkDatabase } from "./database.ts";
import { type Finding, printFinding } from "./finding.ts";
import { checkApi, checkHarness, checkSandbox, checkSlackApp } from "./host.ts";
import { checkModelKey } from "./model-key.ts";
import { checkPrograms } from "./programs.ts";

/** Changes nothing. Returns the exit code. */
export async function doctor(): Promise<number> {
  let failed = false;
  for (const [name, pending] of Object.entries(await startChecks(loadContext()))) {
    const finding = await pending;
    printFinding(name, finding);
    failed ||= finding.status === "failed";
  }
  return failed ? 1 : 0;
}

async function startChecks(context: Context): Promise<Record<string, Promise<Finding>>> {
  const api = await checkApi(context);
  const access = modelAccess(context.env, api.client);
  const mayBeStored = !api.client && existsSync(keyFilePath(context.dataDir, FIRST_KEY_FILE));
  return {
    Settings: attempt(() => checkSettings(context)),
    ...(hasMcpFile(context) && { MCP: attempt(() => checkMcpServers(context)) }),
    Bobbin: attempt(() => api),
    Sandbox: attempt(() => checkSandbox(context)),
    ...(hasLocalSandbox(context) && { Programs: attempt(checkPrograms) }),
    Database: attempt(() => checkDatabase(context)),
    Harness: attempt(async () => checkHarness(context, (await access).harness)),
    "Model key": attempt(async () => checkModelKey(context.env, await access, mayBeStored)),
    Slack: attempt(() => checkSlackApp(context)),
  };
}

/** A `SetupError` already says how to mend it. */
async function attempt(check: () => Finding | Promise<Finding>): Promise<Finding> {
  try {
    return await check();
  } catch (error) {
    return { status: "failed", message: errorMessage(error) };
  }
}

function hasLocalSandbox({ env }: Context): boolean {
  try {
    return usesLocalSandbox(env);
  } catch {
    // The Sandbox check reports a bad setting.
    return false;
  }
}
