import { backendSetting } from "./backends/choose.ts";
import { dockerSettings } from "./backends/docker/settings.ts";
import { kubernetesSettings } from "./backends/kubernetes/settings.ts";
import { localSettings } from "./backends/local/settings.ts";
import { firstKeySetting, signingKeySetting } from "./base/auth/keys.ts";
import { apiSettings } from "./base/settings.ts";
import { budgetSettings } from "./conversations/budgets/settings.ts";
import { egressSettings } from "./egress/settings.ts";
import { oidcSettings } from "./people/settings.ts";
import { followSettings } from "./pull-requests/settings.ts";
import { lostKeySetting } from "./secrets/lost-key.ts";
import { secretsSettings } from "./secrets/settings.ts";
import { toolSettings } from "./tools/settings.ts";
import { workflowSettings } from "./workflows/settings.ts";

/** The settings that every backend's install reads. */
export const COMMON_SHAPES = [
  apiSettings,
  budgetSettings,
  egressSettings,
  followSettings,
  oidcSettings,
  secretsSettings,
  toolSettings,
  workflowSettings,
  firstKeySetting,
  signingKeySetting,
];
const SHAPES = [...COMMON_SHAPES, localSettings, dockerSettings, kubernetesSettings, backendSetting, lostKeySetting];

/** Every variable that the API reads, on any backend. */
export const API_SETTING_NAMES = SHAPES.flatMap(Object.keys);
