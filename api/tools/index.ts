import { readSettings } from "../../lib/settings.ts";
import type { Core, Subject } from "../base/core.ts";
import type { ServerAccounts } from "../connections/servers.ts";
import type { Egress } from "../egress/index.ts";
import type { Overlays } from "../overlays/overlays.ts";
import type { Vault } from "../secrets/index.ts";
import type { ToolCaller } from "../workflows/tool-caller.ts";
import { adminRoutes, RELOAD_TOPIC } from "./admin-routes.ts";
import { filesTool } from "./builtins/files.ts";
import { memoryTool } from "./builtins/memory.ts";
import { scheduleTool } from "./builtins/schedule.ts";
import { slackTool } from "./builtins/slack.ts";
import { Catalog } from "./catalog.ts";
import { hostRoutes } from "./hosts/routes.ts";
import { toolRoutes } from "./routes.ts";
import { toolSettings } from "./settings.ts";
import { Toolbox } from "./toolbox.ts";
import { workflowUser } from "./users.ts";

export type Tools = Subject & ToolCaller;

export function createToolCatalog(core: Core, vault: Vault, accounts: ServerAccounts): Catalog {
  return new Catalog(core, vault, accounts, [filesTool(core), memoryTool(core), scheduleTool(core), slackTool(core)]);
}

export async function createTools(
  core: Core,
  catalog: Catalog,
  uses: { vault: Vault; egress: Egress; overlays: Overlays },
): Promise<Tools> {
  const { vault, egress, overlays } = uses;
  const settings = readSettings(toolSettings, core.env);
  const toolbox = new Toolbox(core, catalog, uses);
  let stopListening: (() => void) | undefined;

  return {
    routes(router): void {
      toolRoutes(router, core, toolbox, overlays);
      adminRoutes(router, core, catalog, vault);
      hostRoutes(router, core, egress.caPemOf, settings.BOBBIN_TOOL_IDLE_SECONDS);
    },
    start(): void {
      catalog.start();
      stopListening = core.bus.on(RELOAD_TOPIC, null, () => {
        catalog.reload().catch((error) => core.log.error({ err: error }, "The tools could not be reloaded"));
      });
    },
    stop(): Promise<void> {
      stopListening?.();
      return catalog.stop();
    },
    admit: async ({ threadKey, tool, method, args, signal, ...origin }) =>
      toolbox.admit(await workflowUser(overlays, threadKey, origin), { tool, method, args, signal }),
  };
}
