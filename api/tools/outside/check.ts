import { type Environment, readSettings } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { apiSettings } from "../../base/settings.ts";
import { loadEgressFiles } from "../../egress/egress-file.ts";
import { Declarations } from "../../secrets/declarations.ts";
import { McpFiles } from "./config/files.ts";
import { OwnFiles } from "./config/own-files.ts";
import { warningsOf } from "./config/warnings.ts";

/** Reads every `mcp.json` as a running Bobbin does, with no database, and speaks to no server. */
export async function checkServers(
  env: Environment,
): Promise<{ names: string[]; errors: string[]; warnings: string[] }> {
  const overlayDirs = readSettings(apiSettings, env).BOBBIN_OVERLAY_DIRS;
  const servers = await new McpFiles(overlayDirs).servers();
  const shared = new Declarations([], []);
  // A broken egress.yaml has a report of its own.
  shared.set((await loadEgressFiles(overlayDirs).catch(() => undefined))?.declarations ?? []);
  const [errors, warnings]: [string[], string[]] = [[], []];
  for (const { name, path, overlayDir, config, error } of servers) {
    const label = name.startsWith("mcp.json") ? path : `${path}: ${name}`;
    try {
      if (!config) throw new Error(error);
      if ("command" in config) await new OwnFiles(overlayDir).gather(config);
      warnings.push(...warningsOf(name, config, shared.of()).map((warning) => `${label}: ${warning}`));
    } catch (cause) {
      errors.push(`${label}: ${errorMessage(cause)}`);
    }
  }
  return { names: servers.map(({ name }) => name), errors, warnings };
}
