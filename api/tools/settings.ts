import { setting } from "../../lib/settings.ts";

export const toolSettings = {
  /** How long an unused tool's sandbox is kept. */
  BOBBIN_TOOL_IDLE_SECONDS: setting.number(300, { min: 0.1, max: 86_400 }),
};
