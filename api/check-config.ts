import type { Logger } from "pino";
import { type Environment, readSettings } from "../lib/settings.ts";
import { apiSettings } from "./base/settings.ts";
import { cloudsOf } from "./base/upstreams/clouds.ts";
import { readNetwork, upstreamSettings } from "./base/upstreams/settings.ts";
import { checkTimezone } from "./conversations/budgets/settings.ts";
import { harnessesOf } from "./conversations/threads/agent-choice.ts";
import { Authority } from "./egress/authority.ts";
import { loadEgress } from "./egress/egress-file.ts";
import { Overlays } from "./overlays/overlays.ts";
import { oidcConfigOf } from "./people/settings.ts";
import { secretsSettings } from "./secrets/settings.ts";
import { chooseOnePassword } from "./secrets/values.ts";
import { COMMON_SHAPES } from "./setting-names.ts";

/**
 * Loads the settings and files that a start does, with the same code, but needs no database and changes nothing. Throws
 * the `SetupError` that the start would, and returns its warnings. A backend checks its own settings.
 */
export async function checkConfig(env: Environment, log: Logger): Promise<string[]> {
  for (const shape of COMMON_SHAPES) readSettings(shape, env);
  const settings = readSettings(apiSettings, env);
  await Overlays.open(settings.BOBBIN_OVERLAY_DIRS, log);
  cloudsOf(readSettings(upstreamSettings, env));
  chooseOnePassword(readSettings(secretsSettings, env));
  const egress = await loadEgress(settings.BOBBIN_OVERLAY_DIRS, env);
  if (egress.settings.BOBBIN_CA) new Authority(egress.settings.BOBBIN_CA);
  await readNetwork(env);
  checkTimezone(env);
  oidcConfigOf(env);
  harnessesOf(settings);
  return egress.warnings;
}
