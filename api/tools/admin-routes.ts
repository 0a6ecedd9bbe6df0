import { type AdminToolsReply, adminToolsReply, type ToolReport } from "../../protocol/api/tools.ts";
import { TOOL_LIMITS } from "../../protocol/tool-host/link.ts";
import type { Core } from "../base/core.ts";
import type { Router } from "../base/http/router.ts";
import type { Vault } from "../secrets/index.ts";
import type { Catalog, Entry } from "./catalog.ts";
import { NOBODY } from "./outside/server.ts";
import type { Tool } from "./tool.ts";

/** Every replica should load its tools again. */
export const RELOAD_TOPIC = "reload-tools";

const LISTING_PATIENCE_MS = 2000;
const RELOAD_PATIENCE_MS = 2 * TOOL_LIMITS.loadSeconds * 1000;

export function adminRoutes(router: Router, { db }: Pick<Core, "db">, catalog: Catalog, vault: Vault): void {
  async function report(entry: Entry, patienceMs: number): Promise<ToolReport> {
    const { name, module, version = null } = entry;
    const { tool, error, missing, isLoaded } = await stateOf(entry, patienceMs);
    const statusIfLoaded = missing.length > 0 ? "missing_secrets" : "ready";
    const statusIfNot = error === undefined ? "loading" : "broken";
    return {
      name,
      status: isLoaded ? statusIfLoaded : statusIfNot,
      description: tool?.description ?? null,
      overlay: module?.overlayDir ?? null,
      path: module?.path ?? null,
      version,
      error: error ?? null,
      secrets: tool?.secrets ?? [],
      missing_secrets: missing,
      shadows: module ? [...(catalog.builtins.has(name) ? ["built-in"] : []), ...module.shadows] : [],
      methods: tool?.methods ?? [],
    };
  }

  async function stateOf(
    { name, tool, error, server }: Entry,
    patienceMs: number,
  ): Promise<{ tool?: Tool; error?: string; missing: string[]; isLoaded: boolean }> {
    if (server) {
      const state = await server.state(NOBODY, patienceMs);
      return { ...state, isLoaded: !state.isLoading && state.error === undefined };
    }
    return { tool, error, missing: tool ? (await vault.toolView(name, NOBODY)).missing : [], isLoaded: Boolean(tool) };
  }

  async function reportAll(patienceMs: number): Promise<AdminToolsReply> {
    const entries = await catalog.all(patienceMs);
    return { ok: true, tools: await Promise.all(entries.map((entry) => report(entry, patienceMs))) };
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
      // The signal reaches this replica too, but perhaps only after the report.
      catalog.reloadServers();
      return reportAll(RELOAD_PATIENCE_MS);
    },
  );
}
