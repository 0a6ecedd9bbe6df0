import { dockerSettings } from "./backends/docker/settings.ts";
import { kubernetesSettings } from "./backends/kubernetes/settings.ts";
import { localSettings } from "./backends/local/settings.ts";
import { apiSettings } from "./base/settings.ts";
import { budgetSettings } from "./conversations/budgets/settings.ts";
import { egressSettings } from "./egress/settings.ts";
import { secretsSettings } from "./secrets/settings.ts";
import { toolSettings } from "./tools/settings.ts";
import { workflowSettings } from "./workflows/settings.ts";

const SHAPES = [
  apiSettings,
  budgetSettings,
  egressSettings,
  secretsSettings,
  toolSettings,
  workflowSettings,
  localSettings,
  dockerSettings,
  kubernetesSettings,
];
const DECLARED_WHERE_USED = ["BOBBIN_API_KEY", "BOBBIN_SANDBOX", "BOBBIN_SIGNING_KEY"];

/** Every variable that the API reads, on any backend. */
export const API_SETTING_NAMES = [...SHAPES.flatMap(Object.keys), ...DECLARED_WHERE_USED];
