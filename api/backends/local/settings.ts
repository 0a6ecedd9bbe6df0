import { type SettingsOf, setting } from "../../../lib/settings.ts";

export const localSettings = {
  /** A local or Docker sandbox's memory. 0 is unlimited. */
  BOBBIN_SANDBOX_MEMORY_MB: setting.integer(8192),
  /** Disk for such a sandbox's home; `/tmp` gets a quarter as much. 0 is unlimited. */
  BOBBIN_SANDBOX_DISK_MB: setting.integer(20_480),
  /** Processes and threads in such a sandbox. 0 is unlimited. */
  BOBBIN_SANDBOX_PROCESSES: setting.integer(2048),
  // The default is in a range that no system assigns.
  /** Under root, an unused uid for local sandboxes. Proxies get the next. */
  BOBBIN_SANDBOX_UID: setting.integer(60_900, { min: 1, max: 2 ** 31 }),
};
export type LocalSettings = SettingsOf<typeof localSettings>;
