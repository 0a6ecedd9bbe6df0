import { type AdminToolsReply, adminToolsReply, type ToolReport } from "../../protocol/api/tools.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import { scopeFor } from "../conversations/sandboxes/scope.ts";
import type { Vault } from "../secrets/index.ts";
import type { Catalog, Entry } from "./catalog.ts";

/** Every replica should load its tools again. */
export const RELOAD_TOPIC = "reload-tools";

const LISTING_PATIENCE_MS = 2000;
const RELOAD_PATIENCE_MS = 2 * TOOL_LIMITS.loadSeconds * 1000;

export function adminRoutes(router: Router, { db }: Pick<Core, "db">, catalog: Catalog, vault: Vault): void {
  async function report({ name, module, tool, error }: Entry): Promise<ToolReport> {
    const missing = tool ? (await vault.toolView(name, scopeFor(null, null, null))).missing : [];
    const statusIfLoaded = missing.length > 0 ? "missing_secrets" : "ready";
    const statusIfNot = error === undefined ? "loading" : "broken";
    return {
      name,
      status: tool ? statusIfLoaded : statusIfNot,
      description: tool?.description ?? null,
      overlay: module?.overlayDir ?? null,
      path: module?.path ?? null,
      version: module && module.error === undefined ? module.version : null,
      error: error ?? null,
      secrets: tool?.secrets ?? [],
      missing_secrets: missing,
      shadows: module ? [...(catalog.builtins.has(name) ? ["built-in"] : []), ...module.shadows] : [],
      methods: tool?.methods ?? [],
    };
  }

  async function reportAll(patienceMs: number): Promise<AdminToolsReply> {
    return { ok: true, tools: await Promise.all((await catalog.all(patienceMs)).map(report)) };
  }

  router.json(
    "GET /admin/tools",
    { summary: "Every tool, with its overlay and what keeps it from use", reply: adminToolsReply },
    () => reportAll(LISTING_PATIENCE_MS),
  );

  router.json(
    "POST /admin/reload-tools",
    { summary: "Load the tools again on every replica, and report on them", reply: adminToolsReply },
    async () => {
      await db.transaction(async (tx) => tx.notify(RELOAD_TOPIC));
      return reportAll(RELOAD_PATIENCE_MS);
    },
  );
}
