import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Context } from "../context.ts";
import { modelAccess } from "../model-access.ts";
import { savedSettingsPath } from "../settings/saved.ts";

/** Whether a person is at the terminal, and nothing shows that they have set Bobbin up in some way of their own. */
export async function shouldOfferInit({ env, dataDir }: Context): Promise<boolean> {
  if (!process.stdin.isTTY || !process.stdout.isTTY || env.CI) return false;
  if ([savedSettingsPath(dataDir), join(dataDir, "keys")].some((path) => existsSync(path))) return false;
  const signs = ["SLACK_BOT_TOKEN", "DATABASE_URL", "BOBBIN_API_KEY", "BOBBIN_API_URL", "BOBBIN_OVERLAY_DIRS"];
  return !signs.some((name) => env[name]?.trim()) && !(await modelAccess(env)).ready;
}
