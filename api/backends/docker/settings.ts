import { z } from "zod";
import { type SettingsOf, setting } from "../../../lib/settings.ts";
import { localSettings } from "../local/settings.ts";

export const dockerSettings = {
  /** The engine, as `unix://SOCKET`. Unset, Docker's current context decides. */
  DOCKER_HOST: setting.text(),
  /**
   * An image of this version's `sandbox/Dockerfile`, pulled without a login. Unset, Bobbin builds it. Kubernetes
   * requires it.
   */
  BOBBIN_SANDBOX_IMAGE: setting.text(),
  /** What the sandbox image is built on. */
  BOBBIN_SANDBOX_BASE_IMAGE: setting.text(),
  /** The sandboxes' Docker runtime or Kubernetes RuntimeClass, such as gVisor's. */
  BOBBIN_SANDBOX_RUNTIME: setting.text(),
  BOBBIN_SANDBOX_MEMORY_MB: localSettings.BOBBIN_SANDBOX_MEMORY_MB,
  BOBBIN_SANDBOX_DISK_MB: localSettings.BOBBIN_SANDBOX_DISK_MB,
  BOBBIN_SANDBOX_PROCESSES: localSettings.BOBBIN_SANDBOX_PROCESSES,
  /** A Docker sandbox's CPUs. 0 is unlimited. */
  BOBBIN_SANDBOX_CPUS: setting.number(4, { max: 4096 }),
  /** The network that proxies join. Unset, it is `host`, or `bridge` on macOS and Docker Desktop. */
  BOBBIN_DOCKER_NETWORK: setting.text(),
  /** The API's name on that network, if not `host.docker.internal`. */
  BOBBIN_DOCKER_API_HOST: z
    .string()
    .regex(/^([\w.-]+|\[[\da-f:]+])$/i, "must be a host name or an address, with no scheme or port")
    .optional(),
};
export type DockerSettings = SettingsOf<typeof dockerSettings>;
