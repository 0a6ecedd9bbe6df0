// The settings of the command itself. Each is read apart, so that a wrong one stops only the commands that need it.
import { setting } from "../../lib/settings.ts";

export const apiUrlSetting = {
  /** Where commands and a separate slackbot find the API. */
  BOBBIN_API_URL: setting.url(),
};

export const folderSettings = {
  /** The data folder. Unset, it is `bobbin` in `XDG_DATA_HOME` or `~/.local/share`. */
  BOBBIN_DATA_DIR: setting.text(),
  /** Where harnesses are installed. Unset, it is `bobbin` in `XDG_CACHE_HOME` or `~/.cache`. */
  BOBBIN_CACHE_DIR: setting.text(),
};

export const logSetting = {
  /** `trace`, `debug`, `info`, `warn`, `error`, `fatal` or `silent`. */
  BOBBIN_LOG_LEVEL: setting.choice(["trace", "debug", "info", "warn", "error", "fatal", "silent"]).default("info"),
};
