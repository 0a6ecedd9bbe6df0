import { setting } from "../../lib/settings.ts";

/** The githubbot reads these too. */
export const followSettings = {
  BOBBIN_GITHUB_FOLLOW: setting.flag(false),
  GITHUB_API_URL: setting.url(),
};
