import { existsSync } from "node:fs";
import { join } from "node:path";
import { apiSettings } from "../../api/base/settings.ts";
import { checkConfig } from "../../api/check-config.ts";
import { checkServers } from "../../api/tools/outside/check.ts";
import { MCP_FILE } from "../../api/tools/outside/config/files.ts";
import { readSettings } from "../../lib/settings.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import type { Context } from "../context.ts";
import { createLogger } from "../log.ts";
import { SETTING_NAMES } from "../settings/names.ts";
import { unknownSettingWarnings } from "../unknown-settings.ts";
import type { Finding } from "./finding.ts";

/** Says what `start` would of the settings and the overlays. */
export async function checkSettings({ env, dataDir }: Context): Promise<Finding> {
  const log = createLogger(env);
  readSlackbotSettings(env);
  const warnings = [...unknownSettingWarnings(SETTING_NAMES, env), ...(await checkConfig(env, log))];
  if (warnings.length > 0) return { status: "note", message: warnings.join("\n") };
  return { status: "ok", message: `The data folder is ${dataDir}` };
}

/** A mistake in `mcp.json` does not stop a start, so it is a finding of its own. */
export async function checkMcpServers({ env }: Context): Promise<Finding> {
  const { names, errors, warnings } = await checkServers(env);
  if (errors.length > 0) return { status: "failed", message: [...errors, ...warnings].join("\n") };
  if (warnings.length > 0) return { status: "note", message: warnings.join("\n") };
  return { status: "ok", message: names.join(", ") || "Every server is turned off" };
}

export function hasMcpFile({ env }: Context): boolean {
  try {
    return readSettings(apiSettings, env).BOBBIN_OVERLAY_DIRS.some((dir) => existsSync(join(dir, MCP_FILE)));
  } catch {
    // The check of the settings reports it.
    return false;
  }
}
