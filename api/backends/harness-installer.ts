import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { type BuiltInHarness, HARNESSES, harnessCommand } from "../../protocol/runner/harnesses.ts";
import { sha256 } from "../base/db/ids.ts";
import { removeTree } from "./host/files.ts";
import { withLock } from "./host/lock.ts";
import { retryNpm } from "./host/npm-retry.mjs";
import { run, SYSTEM_PATH } from "./host/run.ts";

export interface InstallOptions {
  cacheDir: string;
  onProgress(message: string): void;
  signal?: AbortSignal;
}

const PROGRESS_EVERY_MS = 5000;
/** Installing a harness. @limit Harnesses */
const INSTALL_TIMEOUT_MS = 20 * 60_000;

/** Each set of versions has a folder of its own, so an upgrade changes nothing under a running sandbox. */
export function harnessPrefix(cacheDir: string, name: BuiltInHarness): string {
  return join(cacheDir, "harnesses", `${name}-${sha256(JSON.stringify(HARNESSES[name].packages)).slice(0, 12)}`);
}

/** Returns the harness's npm prefix, installing it first if need be. The folder appears whole or not at all. */
export async function ensureHarness(name: BuiltInHarness, options: InstallOptions): Promise<string> {
  const prefix = harnessPrefix(options.cacheDir, name);
  const isWhole = (): boolean => harnessCommand(name, prefix).every(existsSync);
  if (isWhole()) return prefix;
  try {
    mkdirSync(dirname(prefix), { recursive: true });
    await withLock(`${prefix}.lock`, async () => isWhole() || install(name, prefix, options), options.signal);
    return prefix;
  } catch (cause) {
    options.signal?.throwIfAborted();
    const remedy = `To try again, run: bobbin harness install ${name}`;
    throw new SetupError(`Could not install ${name} from npm (${errorMessage(cause)}). ${remedy}`, { cause });
  }
}

async function install(name: BuiltInHarness, prefix: string, { onProgress, signal }: InstallOptions): Promise<void> {
  const startedAt = Date.now();
  const seconds = (): number => Math.round((Date.now() - startedAt) / 1000);
  onProgress(`Installing ${name} from npm. This happens once.`);
  const ticker = setInterval(() => onProgress(`Still installing ${name} (${seconds()} s)`), PROGRESS_EVERY_MS);
  try {
    // The npm of a process that was killed may still be writing to its own draft.
    const draft = `${prefix}.draft-${process.pid}`;
    await removeDrafts(prefix);
    mkdirSync(draft);
    writeFileSync(
      join(draft, "package.json"),
      JSON.stringify({ private: true, dependencies: HARNESSES[name].packages }),
    );
    await retryNpm((flags) => npmInstall(draft, flags, signal), onProgress);
    const missing = harnessCommand(name, draft).find((path) => !existsSync(path));
    if (missing) throw new Error(`its packages came without ${basename(missing)}`);
    // Sandboxes may run under another account.
    await run(["chmod", "-R", "a+rX", draft]);
    // A cache cleaner may have left part of it.
    await removeTree(prefix);
    renameSync(draft, prefix);
    onProgress(`Installed ${name} in ${seconds()} s.`);
  } finally {
    clearInterval(ticker);
    await removeDrafts(prefix);
  }
}

/** With our environment and no `--prefix` (which hides the global npmrc), npm finds the operator's registry and proxy. */
function npmInstall(folder: string, tryFlags: string[], signal: AbortSignal | undefined): Promise<string> {
  const flags = ["--ignore-scripts", "--include=optional", "--no-audit", "--no-fund", "--loglevel=error"];
  const PATH = [dirname(process.execPath), process.env.PATH ?? SYSTEM_PATH].join(delimiter);
  return run(["npm", "install", "--global=false", "--workspaces=false", ...flags, ...tryFlags], {
    cwd: folder,
    env: { ...process.env, PATH },
    timeout: INSTALL_TIMEOUT_MS,
    killSignal: "SIGKILL",
    signal,
  });
}

async function removeDrafts(prefix: string): Promise<void> {
  const drafts = readdirSync(dirname(prefix)).filter((name) => name.startsWith(`${basename(prefix)}.draft-`));
  await Promise.allSettled(drafts.map((name) => removeTree(join(dirname(prefix), name))));
}
