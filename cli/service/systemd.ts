import { homedir } from "node:os";
import { join } from "node:path";
import { run } from "../../api/backends/host/run.ts";
import { IS_ROOT } from "../../api/backends/host/unprivileged.ts";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";

export const UNIT = "bobbin.service";

/** Root's service is the system's. Anyone else's runs under their own account's manager. */
const SCOPE = IS_ROOT ? [] : ["--user"];

export const systemctlLine = (...args: string[]): string => ["systemctl", ...SCOPE, ...args].join(" ");

export function unitFolder(): string {
  return IS_ROOT
    ? "/etc/systemd/system"
    : join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "systemd/user");
}

export function systemctl(...args: string[]): Promise<string> {
  return run(["systemctl", ...SCOPE, ...args], { env: process.env }).catch((cause: unknown) => {
    throw new SetupError(`"${systemctlLine(...args)}" failed (${errorMessage(cause)}).`, { cause });
  });
}

export function hasSystemd(): Promise<boolean> {
  return systemctl("show", "--property=Version").then(
    () => true,
    () => false,
  );
}
