import type { VNode } from "preact";
import type { PageName } from "../../protocol/console/contract.ts";
import { Connections } from "../connections/page.tsx";
import type { Query } from "../lib/api.ts";
import { Approvals } from "./approvals.tsx";
import { Audit } from "./audit.tsx";
import { Deliveries } from "./deliveries.tsx";
import { Environments } from "./environments.tsx";
import { Keys } from "./keys.tsx";
import { MemoryPage } from "./memory.tsx";
import { Sandboxes } from "./sandbox-list.tsx";
import { Schedules } from "./schedules.tsx";
import { Secrets } from "./secrets.tsx";
import { Threads } from "./thread-list.tsx";
import { Tools } from "./tools.tsx";
import { Usage } from "./usage.tsx";
import { Workflows } from "./workflows.tsx";

interface PageEntry {
  title: string;
  /** The row of the access table that a key must pass to be offered the page. */
  needs: string;
  View(): VNode;
  /** A route that lists, under the page's name, what waits for a person. The menu shows the count. */
  attention?: { url: string; query: Query; meaning: string };
}

export const PAGES: Record<PageName, PageEntry> = {
  threads: { title: "Threads", needs: "GET /console/api/threads", View: Threads },
  agents: {
    title: "Agents",
    needs: "GET /api/agents",
    View: Sandboxes,
    attention: { url: "/api/agents", query: { status: "waiting_for_credentials" }, meaning: "Waiting for credentials" },
  },
  approvals: {
    title: "Approvals",
    needs: "GET /agent/approvals",
    View: Approvals,
    attention: { url: "/agent/approvals", query: { status: "pending" }, meaning: "Waiting for a decision" },
  },
  audit: { title: "Audit log", needs: "GET /admin/audit", View: Audit },
  deliveries: {
    title: "Deliveries",
    needs: "GET /admin/deliveries",
    View: Deliveries,
    attention: { url: "/admin/deliveries", query: { status: "dead" }, meaning: "Failed" },
  },
  workflows: { title: "Workflows", needs: "GET /workflows/runs", View: Workflows },
  schedules: { title: "Schedules", needs: "GET /workflows/schedules", View: Schedules },
  memory: { title: "Memory", needs: "GET /agent/memories", View: MemoryPage },
  connections: { title: "Connections", needs: "PUT /agent/connections/{name}/token", View: Connections },
  usage: { title: "Usage", needs: "GET /admin/usage", View: Usage },
  environments: { title: "Environments", needs: "GET /admin/environments", View: Environments },
  tools: { title: "Tools", needs: "GET /admin/tools", View: Tools },
  secrets: { title: "Secrets", needs: "GET /api/config", View: Secrets },
  keys: { title: "API keys", needs: "GET /admin/api-keys", View: Keys },
};
