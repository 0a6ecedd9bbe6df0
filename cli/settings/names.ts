import { API_SETTING_NAMES } from "../../api/setting-names.ts";
import { githubbotSettings } from "../../githubbot/settings.ts";
import { slackbotSettings } from "../../slackbot/settings.ts";

const OWN_SETTING_NAMES = ["BOBBIN_API_URL", "BOBBIN_CACHE_DIR", "BOBBIN_DATA_DIR", "BOBBIN_LOG_LEVEL"];

/** The settings of every part, since parts that run separately may share one `.env`. */
export const SETTING_NAMES = [
  ...API_SETTING_NAMES,
  ...Object.keys(slackbotSettings),
  ...Object.keys(githubbotSettings),
  ...OWN_SETTING_NAMES,
];
