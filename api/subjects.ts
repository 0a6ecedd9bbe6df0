import type { Loop } from "../lib/timing.ts";
import type { SandboxBackend } from "./backends/backend.ts";
import { keyRoutes } from "./base/auth/routes.ts";
import type { Core, Subject } from "./base/core.ts";
import { keylessRoutes } from "./base/http/health.ts";
import { purgeConnectRequests } from "./connections/changes.ts";
import { createConnections } from "./connections/index.ts";
import { createConsole } from "./console/index.ts";
import { attachmentRoutes } from "./conversations/attachments/routes.ts";
import { createBudgets } from "./conversations/budgets/index.ts";
import { Conversations } from "./conversations/conversations.ts";
import { eventRoutes } from "./conversations/events/routes.ts";
import { Watchers } from "./conversations/events/watchers.ts";
import { goalRoutes } from "./conversations/goals/routes.ts";
import { purgeJobs } from "./conversations/jobs/changes.ts";
import { createJobs } from "./conversations/jobs/index.ts";
import { AgentChooser } from "./conversations/threads/agent-choice.ts";
import { centaurRoutes } from "./conversations/threads/centaur-routes.ts";
import { threadRoutes } from "./conversations/threads/routes.ts";
import { watchDeadlines } from "./conversations/turns/deadlines.ts";
import { failRestoredTurns } from "./conversations/turns/restored.ts";
import { watchProviderLimits } from "./conversations/turns/resumptions.ts";
import { turnRoutes } from "./conversations/turns/routes.ts";
import { purgeApprovals } from "./egress/approval-changes.ts";
import { createEgress, type Egress } from "./egress/index.ts";
import { createEnvironments } from "./environments/index.ts";
import { Snapshots } from "./environments/snapshots.ts";
import { createFrontEnds } from "./front-ends/index.ts";
import { purgeNotes } from "./memory/changes.ts";
import { recall } from "./memory/recall.ts";
import { memoryRoutes } from "./memory/routes.ts";
import { createMetrics } from "./metrics/index.ts";
import { Overlays } from "./overlays/overlays.ts";
import { purgePullRequests } from "./pull-requests/changes.ts";
import { createPullRequests } from "./pull-requests/routes.ts";
import { deliveryRoutes } from "./queues/deliveries/routes.ts";
import { inboxRoutes } from "./queues/inbox/routes.ts";
import { startRetention } from "./retention.ts";
import { RunnerLinks } from "./sandboxes/link/links.ts";
import { WarmPool } from "./sandboxes/pool.ts";
import { reposOfSandbox } from "./sandboxes/repos-of.ts";
import { sandboxRoutes } from "./sandboxes/routes.ts";
import { Supervisor } from "./sandboxes/supervisor.ts";
import { createVault } from "./secrets/index.ts";
import { createToolCatalog, createTools } from "./tools/index.ts";
import { createTraces } from "./traces/index.ts";
import { createWorkflows } from "./workflows/index.ts";
import { purgeRuns } from "./workflows/store/runs.ts";
import { announceReads, createWorkspaces } from "./workspaces/index.ts";

/** Makes the API's subjects, each after those that it uses. They are started in this order, and stopped in reverse. */
export async function createSubjects(
  core: Core,
  backend: SandboxBackend,
): Promise<{ subjects: Subject[]; supervisor: Supervisor }> {
  const overlays = await Overlays.open(core.settings.BOBBIN_OVERLAY_DIRS, core.log);
  const vault = await createVault(core, (sandboxId) => reposOfSandbox(core, overlays, sandboxId));
  const connections = createConnections(core, vault, () => egress.syncAllProxies());
  const catalog = createToolCatalog(core, vault, connections);
  const egress: Egress = await createEgress(core, vault, (tool) => catalog.find(tool));
  const secrets: Subject = { ...vault, routes: (router) => vault.routes(router, () => egress.syncAllProxies()) };
  const budgets = await createBudgets(core);
  const chooser = new AgentChooser(core.settings, overlays, vault);
  const snapshots = new Snapshots(core, overlays, backend.host);
  const pool = new WarmPool(core, backend, { chooser, overlays, snapshots });
  const purgers = [purgeJobs, purgePullRequests, purgeApprovals, purgeRuns, purgeNotes, purgeConnectRequests];
  const conversations = new Conversations(core.db, { chooser, pool, purgers });
  const links = new RunnerLinks(core, {
    vault,
    egress,
    overlays,
    recall: (origin) => recall(core.db, origin),
    announceReads: (runner, canRead) => announceReads(core, runner, canRead),
  });
  const supervisor = new Supervisor(core, backend, pool, snapshots, purgers);
  const uses = { vault, egress, overlays, conversations };
  const tools = await createTools(core, catalog, uses);
  const workflows = await createWorkflows(core, { ...uses, tools });

  const watchers = new Watchers(core);
  const loops: Loop[] = [];
  const turns: Subject = {
    routes(router): void {
      keylessRoutes(router, core);
      threadRoutes(router, core, { conversations, chooser, overlays });
      centaurRoutes(router, core, { conversations, overlays });
      turnRoutes(router, core, conversations);
      eventRoutes(router, core, watchers);
      attachmentRoutes(router, core);
      goalRoutes(router, core, conversations);
      inboxRoutes(router, core);
      deliveryRoutes(router, core);
      sandboxRoutes(router, core);
      keyRoutes(router, core);
      memoryRoutes(router, core);
    },
    async start(): Promise<void> {
      await failRestoredTurns(core.db);
      supervisor.start();
      loops.push(watchers.start(), watchDeadlines(core), watchProviderLimits(core), startRetention(core));
    },
    async stop(): Promise<void> {
      await Promise.all([supervisor.stop(), ...loops.map((loop) => loop.stop())]);
    },
  };
  return {
    subjects: [
      secrets,
      egress,
      budgets,
      createMetrics(core),
      createTraces(core),
      links,
      turns,
      createWorkspaces(core),
      createJobs(core),
      connections,
      createPullRequests(core, vault),
      createEnvironments(core, snapshots),
      tools,
      workflows,
      createConsole(core, { conversations, chooser, overlays, vault }),
      createFrontEnds(core, { vault, overlays, chooser }),
    ],
    supervisor,
  };
}
