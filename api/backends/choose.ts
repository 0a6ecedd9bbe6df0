import type { Logger } from "pino";
import { type Environment, readSettings, setting } from "../../lib/settings.ts";
import type { BackendContext, SandboxBackend } from "./backend.ts";

export interface BackendOptions {
  env: Environment;
  dataDir: string;
  cacheDir: string;
  distDir: string;
  log: Logger;
}

/** What each backend's index.ts exports. */
export interface BackendModule {
  /** Throws a `SetupError` that says what to mend if no sandbox could start here. */
  checkBackend(options: BackendOptions): Promise<void>;
  createBackend(options: BackendOptions, context: BackendContext): Promise<SandboxBackend>;
  /** Ends every sandbox that the data folder owns, with no API or database to ask. */
  endSandboxes(options: BackendOptions): Promise<void>;
  /** What `bobbin doctor` adds once the check has passed. */
  describeBackend?(options: BackendOptions): Promise<string>;
  /** The name by which a proxy reaches a port on this machine's loopback, if that is not 127.0.0.1. */
  loopbackAlias?(options: BackendOptions): Promise<string | undefined>;
}

const BACKENDS = {
  local: () => import("./local/index.ts"),
  docker: () => import("./docker/index.ts"),
  kubernetes: () => import("./kubernetes/index.ts"),
} satisfies Record<string, () => Promise<BackendModule>>;
type BackendName = keyof typeof BACKENDS;

export const backendSetting = {
  /** `local`, `docker` or `kubernetes`. Unset, it is `local` on Linux and `docker` elsewhere. */
  BOBBIN_SANDBOX: setting.choice(Object.keys(BACKENDS) as BackendName[]).optional(),
};

export function backendName(env: Environment, platform = process.platform): BackendName {
  return readSettings(backendSetting, env).BOBBIN_SANDBOX ?? (platform === "linux" ? "local" : "docker");
}

export function loadBackend(env: Environment): Promise<BackendModule> {
  return BACKENDS[backendName(env)]();
}
