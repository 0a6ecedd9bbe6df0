import { z } from "zod";
import { type SettingsOf, setting } from "../../../lib/settings.ts";
import { localSettings } from "../local/settings.ts";

export const dockerSettings = {
  DOCKER_HOST: setting.text(),
  /** Without one, Bobbin builds sandbox/Dockerfile, on `BOBBIN_SANDBOX_BASE_IMAGE` if that is set. */
  BOBBIN_SANDBOX_IMAGE: setting.text(),
  BOBBIN_SANDBOX_BASE_IMAGE: setting.text(),
  BOBBIN_SANDBOX_RUNTIME: setting.text(),
  BOBBIN_SANDBOX_MEMORY_MB: localSettings.BOBBIN_SANDBOX_MEMORY_MB,
  BOBBIN_SANDBOX_DISK_MB: localSettings.BOBBIN_SANDBOX_DISK_MB,
  BOBBIN_SANDBOX_PROCESSES: localSettings.BOBBIN_SANDBOX_PROCESSES,
  BOBBIN_SANDBOX_CPUS: setting.number(4, { max: 4096 }),
  /** The network that proxies join, and the API's name on it. */
  BOBBIN_DOCKER_NETWORK: setting.text(),
  BOBBIN_DOCKER_API_HOST: z
    .string()
    .regex(/^([\w.-]+|\[[\da-f:]+])$/i, "must be a host name or an address, with no scheme or port")
    .optional(),
};
export type DockerSettings = SettingsOf<typeof dockerSettings>;
