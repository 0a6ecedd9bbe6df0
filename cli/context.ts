import { accessSync, constants, mkdirSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type Environment, readSettings, SetupError } from "../lib/settings.ts";
import { withEnvFile } from "./env-file.ts";
import { folderSettings } from "./settings/own.ts";
import { withSavedSettings } from "./settings/saved.ts";

/** What every command starts from. */
export interface Context {
  /** The environment over `./.env`, over what `init` saved. */
  env: Environment;
  dataDir: string;
  cacheDir: string;
  distDir: string;
}

export function loadContext(): Context {
  const context = contextOf(withEnvFile(resolve(".env"), process.env));
  return { ...context, env: withSavedSettings(context.dataDir, context.env) };
}

/** It reads no file of settings. */
export function contextOf(env: Environment): Context {
  const given = readSettings(folderSettings, env);
  return {
    env,
    dataDir: folder(given.BOBBIN_DATA_DIR, env.XDG_DATA_HOME, ".local/share"),
    cacheDir: folder(given.BOBBIN_CACHE_DIR, env.XDG_CACHE_HOME, ".cache"),
    // Every chunk of the build lies directly in that folder.
    distDir: fileURLToPath(new URL(".", import.meta.url)),
  };
}

function folder(given: string | undefined, xdgHome: string | undefined, fallback: string): string {
  // No shell has expanded a tilde that comes from `.env`.
  if (given) return resolve(given.replace(/^~(?=\/|$)/, () => homedir()));
  return join(xdgHome && isAbsolute(xdgHome) ? xdgHome : join(homedir(), fallback), "bobbin");
}

export function ensureDataDir(dataDir: string): void {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    accessSync(dataDir, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new SetupError(`Cannot use ${dataDir} as the data folder (${code}). Check BOBBIN_DATA_DIR.`, { cause });
  }
  // One start under sudo would otherwise hand the database and the volumes to other accounts.
  const owner = statSync(join(dataDir, "keys"), { throwIfNoEntry: false })?.uid ?? 0;
  if (process.getuid?.() === 0 && owner !== 0) {
    throw new SetupError(`${dataDir} belongs to uid ${owner}. Run Bobbin as that account, or give the folder to root.`);
  }
}
