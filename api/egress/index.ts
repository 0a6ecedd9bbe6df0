import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core, Subject } from "../base/core.ts";
import { TURN_ENDED_TOPIC } from "../base/topics.ts";
import { readNetwork, readUpstreamCa, routesOf } from "../base/upstreams/settings.ts";
import { operatorChannel } from "../queues/deliveries/operator.ts";
import type { Vault } from "../secrets/index.ts";
import { APPROVAL_TOPIC } from "./approval-rows.ts";
import { pruneAudit } from "./audit.ts";
import { Authorities } from "./authorities.ts";
import type { LoadTool } from "./contexts.ts";
import { Contexts } from "./contexts.ts";
import { expireApprovals } from "./decisions.ts";
import { loadEgress } from "./egress-file.ts";
import { type Asker, Gate } from "./gate.ts";
import { tellOfLateDecisions } from "./late-decisions.ts";
import type { Action } from "./passage.ts";
import { ProxyLinks } from "./proxy-links.ts";
import { proxyRoutes } from "./proxy-routes.ts";
import { egressRoutes } from "./routes.ts";

const EXPIRY_POLL_MS = 120_000;
const PRUNE_MS = 3_600_000;

export interface Egress extends Subject {
  /** The CA certificate that a sandbox trusts. */
  caPemOf(sandboxId: string): Promise<string>;
  /** Resolves once the sandbox's proxy has acknowledged the requester and secrets that the database now shows. */
  syncProxy(sandboxId: string, signal: AbortSignal): Promise<void>;
  /** The same for every proxy that is linked, for a few seconds at most. */
  syncAllProxies(): Promise<void>;
  /**
   * Resolves once a tool call or a workflow start may go ahead: the rules allow it, a person has approved it if they
   * say to ask, and it is recorded unless it only reads. A refusal is a 403 `ApiError`. If the signal aborts while it
   * waits, it throws a 503, and the same call made again takes up the same approval. Call it under no lock.
   */
  passGate(asker: Asker, action: Action, signal: AbortSignal): Promise<void>;
}

export async function createEgress(core: Core, vault: Vault, loadTool: LoadTool): Promise<Egress> {
  const { db, bus, log } = core;
  const { settings, declarations, rules, warnings } = await loadEgress(core.settings.BOBBIN_OVERLAY_DIRS, core.env);
  for (const warning of warnings) log.warn(warning);
  vault.declare(declarations);

  const authorities = await Authorities.open(core, vault.installKeys, settings.BOBBIN_CA);
  const contexts = new Contexts(
    core,
    { vault, authorities, loadTool },
    {
      allow: settings.BOBBIN_EGRESS_ALLOW,
      routes: routesOf(settings),
      rules: rules.requests,
      allowHeaders: settings.BOBBIN_EGRESS_ALLOW_HEADERS.length > 0 ? settings.BOBBIN_EGRESS_ALLOW_HEADERS : null,
      upstreamCa: await readUpstreamCa(settings),
      company: (await readNetwork(core.env)).company,
      waitMs: settings.BOBBIN_EGRESS_WAIT_SECONDS * 1000,
    },
  );
  const links = new ProxyLinks(core, contexts);
  const gate = new Gate(core, rules, settings.BOBBIN_APPROVAL_SECONDS, operatorChannel(core.env));

  const loops: Loop[] = [];
  const onError = (error: unknown): void => log.warn({ err: error }, "Upkeep of approvals or the audit log failed");
  return {
    caPemOf: async (sandboxId) => (await authorities.of(sandboxId)).caPem,
    syncAllProxies: () => links.syncAll(),
    syncProxy: (sandboxId, signal) => links.sync(sandboxId, signal),
    passGate: (asker, action, signal) => gate.passAction(asker, action, signal),
    routes(router): void {
      egressRoutes(router, core);
      proxyRoutes(router, core, { authorities, contexts, links, gate });
    },
    start(): void {
      const expiry = startLoop({ everyMs: EXPIRY_POLL_MS, pass: () => expireApprovals(db), onError });
      bus.on(APPROVAL_TOPIC, null, expiry.wake);
      const telling = startLoop({ everyMs: EXPIRY_POLL_MS, pass: () => tellOfLateDecisions(core), onError });
      for (const topic of [APPROVAL_TOPIC, TURN_ENDED_TOPIC]) bus.on(topic, null, telling.wake);
      loops.push(expiry, telling);
      const days = settings.BOBBIN_AUDIT_RETENTION_DAYS;
      const prune = async (): Promise<number> => ((await pruneAudit(db, days)) ? 0 : PRUNE_MS);
      if (days > 0) loops.push(startLoop({ everyMs: PRUNE_MS, pass: prune, onError }));
    },
    async stop(): Promise<void> {
      await Promise.all([links.close(), ...loops.map((loop) => loop.stop())]);
    },
  };
}
