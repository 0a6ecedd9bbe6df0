import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { ifExists } from "../../api/backends/host/files.ts";
import { type Environment, SetupError } from "../../lib/settings.ts";
import { withEnvFile } from "../env-file.ts";

export const SAVED_SETTINGS = "settings.env";
export const STARTER_OVERLAY = "overlay";

const HEADING = "# Written by `bobbin init`. The environment and a .env in the working folder win over this file.\n";

export const savedSettingsPath = (dataDir: string): string => join(dataDir, SAVED_SETTINGS);

export function savedSettings(dataDir: string): Record<string, string> {
  return parse(ifExists(() => readFileSync(savedSettingsPath(dataDir))) ?? "");
}

/** `env` over the data folder's own settings, with its starter overlay beneath any others. */
export function withSavedSettings(dataDir: string, env: Environment): Environment {
  if (!existsSync(savedSettingsPath(dataDir))) return env;
  const merged = withEnvFile(savedSettingsPath(dataDir), env);
  const starter = join(dataDir, STARTER_OVERLAY);
  const others = merged.BOBBIN_OVERLAY_DIRS?.split(":").filter(Boolean) ?? [];
  if (!existsSync(starter) || others.includes(starter)) return merged;
  return { ...merged, BOBBIN_OVERLAY_DIRS: [starter, ...others].join(":") };
}

/** Keeps the settings that are not named. An empty value removes one. Returns whether anything changed. */
export function saveSettings(dataDir: string, changes: Environment): boolean {
  const path = savedSettingsPath(dataDir);
  const before = savedSettings(dataDir);
  if (existsSync(path) && Object.entries(changes).every(([name, value]) => (before[name] ?? "") === (value ?? "")))
    return false;
  const lines = Object.entries({ ...before, ...changes }).map(([name, value]) => (value ? lineOf(name, value) : ""));
  writeFileSync(`${path}.draft`, HEADING + lines.join(""), { mode: 0o600, flush: true });
  renameSync(`${path}.draft`, path);
  return true;
}

/** The format has no escapes, so the quotes are chosen to suit the value. */
function lineOf(name: string, value: string): string {
  const lines = ["'", "`", '"']
    .filter((quote) => !value.includes(quote))
    .map((quote) => `${name}=${quote}${value}${quote}\n`);
  const line = lines.find((one) => !value.endsWith("\\") && parse(one)[name] === value);
  if (!line) throw new SetupError(`${name} cannot be saved, because of the quotes or backslashes in it.`);
  return line;
}
