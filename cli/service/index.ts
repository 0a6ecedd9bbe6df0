import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { ifExists } from "../../api/backends/host/files.ts";
import { run } from "../../api/backends/host/run.ts";
import { IS_ROOT } from "../../api/backends/host/unprivileged.ts";
import { SetupError } from "../../lib/settings.ts";
import { pause } from "../../lib/timing.ts";
import { handOver } from "../background/index.ts";
import { type Context, ensureDataDir, loadContext } from "../context.ts";
import { type Instance, liveInstances } from "../instances.ts";
import { BOBBIN, SHELL_PATH } from "../invocation.ts";
import { SETTING_NAMES } from "../settings/names.ts";
import { savedSettingsPath, saveSettings } from "../settings/saved.ts";
import { stopAll } from "../stop-all.ts";
import { hasSystemd, systemctl, systemctlLine, UNIT, unitFolder } from "./systemd.ts";
import { UNIT_MARK, unitText } from "./unit.ts";

export interface ServiceOptions {
  /** The unit is only written there, or removed from there. */
  dir?: string;
}

const READY_MS = 600_000;
const ALSO_SETTINGS =
  /^(DATABASE_URL|(ANTHROPIC|OPENAI|AMP)_API_KEY|GITHUB_(TOKEN|API_URL)|(HTTPS?|NO)_PROXY|OTEL_\w+|DOCKER_\w+)$/i;
/** These are needed before any file of settings is read, or are for clients. */
const NOT_SAVED = ["BOBBIN_DATA_DIR", "BOBBIN_CACHE_DIR", "BOBBIN_API_URL", "NODE_EXTRA_CA_CERTS"];

export async function installService({ dir }: ServiceOptions, say = console.log): Promise<void> {
  const context = loadContext();
  const { dataDir, cacheDir, distDir } = context;
  if (!dir && !(await hasSystemd())) {
    throw new SetupError(
      `No systemd answers for this account. To run Bobbin without it, use: ${BOBBIN} start --background`,
    );
  }
  const path = join(resolve(dir ?? unitFolder()), UNIT);
  readOwnUnit(path);
  const { NODE_EXTRA_CA_CERTS } = process.env;
  const text = unitText({
    node: process.execPath,
    script: join(distDir, "bobbin.js"),
    workingDir: process.cwd(),
    isSystem: IS_ROOT,
    env: {
      BOBBIN_DATA_DIR: dataDir,
      BOBBIN_CACHE_DIR: cacheDir,
      PATH: [...new Set([dirname(process.execPath), ...SHELL_PATH])].join(delimiter),
      ...(NODE_EXTRA_CA_CERTS && { NODE_EXTRA_CA_CERTS }),
    },
  });
  ensureDataDir(dataDir);
  keepShellSettings(dataDir, say);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  say(`Wrote ${path}.`);
  if (dir) return;

  await systemctl("daemon-reload");
  await systemctl("enable", UNIT);
  if (!IS_ROOT) await outliveLogins(say);
  await handOver(liveInstances(dataDir).filter(({ runBy }) => runBy !== "service"));
  const { apiUrl } = await restartService(context);
  say(`Bobbin runs as a service at ${apiUrl}. "${systemctlLine("restart", "bobbin")}" loses no turn.`);
}

export async function restartService({ dataDir }: Context): Promise<Instance> {
  await systemctl("restart", UNIT);
  for (const end = performance.now() + READY_MS; performance.now() < end; await pause(200)) {
    const instance = liveInstances(dataDir).find(({ runBy, apiUrl }) => runBy === "service" && apiUrl);
    if (instance) return instance;
    if ((await systemctl("show", "--property=SubState", "--value", UNIT)).trim() !== "running") break;
  }
  throw new SetupError(`The service is installed, but Bobbin did not start. To see why, run: ${BOBBIN} logs`);
}

export async function uninstallService({ dir }: ServiceOptions): Promise<void> {
  const path = join(resolve(dir ?? unitFolder()), UNIT);
  if (!readOwnUnit(path)) return console.log(`There is no service at ${path}.`);
  const wasRunning = !dir && liveInstances(loadContext().dataDir).some(({ runBy }) => runBy === "service");
  if (!dir) await systemctl("disable", "--now", UNIT);
  rmSync(path);
  if (!dir) await systemctl("daemon-reload");
  // A stop of the unit only hands over.
  if (wasRunning) await stopAll();
  console.log(`Removed ${path}. Bobbin's data is kept.`);
}

function readOwnUnit(path: string): string | undefined {
  const text = ifExists(() => readFileSync(path, "utf8"));
  if (text && !text.startsWith(UNIT_MARK))
    throw new SetupError(`${path} was not written by Bobbin. Move it away first.`);
  return text;
}

/** A service has no shell. They stay out of the unit, which anyone may read. */
function keepShellSettings(dataDir: string, say: (line: string) => void): void {
  const isSetting = (name: string): boolean => SETTING_NAMES.includes(name) || ALSO_SETTINGS.test(name);
  const given = Object.entries(process.env).filter(
    ([name, value]) => value && isSetting(name) && !NOT_SAVED.includes(name),
  );
  if (given.length === 0) return;
  saveSettings(dataDir, Object.fromEntries(given));
  say(`Saved this shell's ${given.map(([name]) => name).join(", ")} in ${savedSettingsPath(dataDir)}.`);
}

async function outliveLogins(say: (line: string) => void): Promise<void> {
  await run(["loginctl", "--no-ask-password", "enable-linger"], { env: process.env }).catch(() => {
    say(`It will stop when you log out, until you run: sudo loginctl enable-linger ${userInfo().username}`);
  });
}
