import { checkConfig } from "../../api/check-config.ts";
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
