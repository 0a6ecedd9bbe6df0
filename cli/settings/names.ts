import { API_SETTING_NAMES } from "../../api/setting-names.ts";
import { githubbotSettings } from "../../githubbot/settings.ts";
import { slackbotSettings } from "../../slackbot/settings.ts";
import { apiUrlSetting, folderSettings, logSetting } from "./own.ts";

/** The settings of every part, since parts that run separately may share one `.env`. */
export const SETTING_NAMES = [
  ...API_SETTING_NAMES,
  ...Object.keys(slackbotSettings),
  ...Object.keys(githubbotSettings),
  ...Object.keys({ ...apiUrlSetting, ...folderSettings, ...logSetting }),
];
