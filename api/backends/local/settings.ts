import { type SettingsOf, setting } from "../../../lib/settings.ts";

export const localSettings = {
  /** 0 for no limit, in these three. */
  BOBBIN_SANDBOX_MEMORY_MB: setting.integer(8192),
  BOBBIN_SANDBOX_DISK_MB: setting.integer(20_480),
  BOBBIN_SANDBOX_PROCESSES: setting.integer(2048),
  /** Under root, sandboxes run as this uid and proxies as the next. The default is in a range that no system assigns. */
  BOBBIN_SANDBOX_UID: setting.integer(60_900, { min: 1, max: 2 ** 31 }),
};
export type LocalSettings = SettingsOf<typeof localSettings>;
