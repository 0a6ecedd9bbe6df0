import { ApiError } from "../../../lib/errors.ts";
import { startRunReply, startRunRequest } from "../../../protocol/api/workflows.ts";
import type { Core } from "../../base/core.ts";
import type { Queries } from "../../base/db/database.ts";
import { payloadHash } from "../../base/db/ids.ts";
import type { Router } from "../../base/http/router.ts";
import { tellTrace, traceparentIn, traceparentUnder } from "../../base/trace-context.ts";
import { asWorkflow, handedDown, originOf } from "../../conversations/origin.ts";
import { type SandboxScope, scopeOfSandbox } from "../../conversations/sandboxes/scope.ts";
import { findTraced } from "../../conversations/turns/listing.ts";
import type { Egress } from "../../egress/index.ts";
import type { Catalog } from "../catalog.ts";
import type { Dispatcher } from "../dispatcher.ts";
import { lineageUnder, prepareRun } from "../new-run.ts";
import { findRunOfTurn, findTriggered, type Lineage, type Run } from "../store/runs.ts";
import { requireOwn, requireUse, threadOf } from "./permissions.ts";
import { runView } from "./views.ts";

export function startRoute(
  router: Router,
  { db }: Pick<Core, "db">,
  { catalog, dispatcher, egress }: { catalog: Catalog; dispatcher: Dispatcher; egress: Egress },
): void {
  router.json(
    "POST /workflows/runs",
    { summary: "Start a workflow run", body: startRunRequest, reply: startRunReply },
    async (call) => {
      const { caller, body } = call;
      const { workflow_name: name, trigger_key } = body;
      const input = body.input ?? {};
      const thread_key = threadOf(caller) ?? null;
      if (caller.kind === "key") requireUse(caller, name);

      const input_sha256 = trigger_key ? payloadHash(input) : null;
      const findRepeat = async (): Promise<Run | undefined> => {
        const run = trigger_key ? await findTriggered(db, name, trigger_key, thread_key) : undefined;
        if (run) requireOwn(caller, run);
        if (!run || run.input_sha256 === input_sha256) return run;
        const message = `trigger_key: it has already started the run ${run.id}, with other input.`;
        throw new ApiError(409, "IDEMPOTENCY_PAYLOAD_MISMATCH", message);
      };
      // Asked first, so that a repeat is answered even if the workflow has since changed or gone.
      const repeat = await findRepeat();
      const { incoming, outgoing } = call.c.env;
      if (repeat) return { ...runView(repeat), trace_id: tellTrace(outgoing, repeat), idempotent: true };

      const workflow = await catalog.require(name);
      if (caller.kind === "agent" && !workflow.allowAgents) {
        throw new ApiError(403, "FORBIDDEN", `Agents may not start ${name}. Its file would need allowAgents: true.`);
      }
      const prepared = await prepareRun(workflow, JSON.stringify(input));
      prepared.traceparent = traceparentIn(incoming.headers);
      if (caller.kind === "agent") {
        const asker = { ...(await scopeOfSandbox(db, caller.sandboxId)), agentSandboxId: caller.sandboxId };
        Object.assign(prepared, await lineageFrom(db, asker, name));
        if (asker.turnId) prepared.traceparent = traceparentUnder(await findTraced(db, asker.turnId));
        await egress.passGate(asker, { kind: "workflow", name, input }, call.signal);
      } else {
        const origin = asWorkflow(originOf(caller, null, {}), name);
        // The operator's own keys have no budget to stay within, so the workflow pays, under its own name.
        prepared.origin = origin.vouched ? { ...origin, payer: null } : origin;
      }

      const created = await dispatcher.submit({ ...prepared, trigger_key, input_sha256, thread_key });
      const run = created ?? (await findRepeat());
      if (!run) throw new Error(`The run ${prepared.id} was neither stored nor found.`);
      return { ...runView(run), trace_id: tellTrace(outgoing, run), idempotent: !created };
    },
  );
}

/** The agent may itself be working for a run. The new one then counts as nested, so that such a chain has an end. */
async function lineageFrom(
  db: Queries,
  asker: SandboxScope & { persona: string | null },
  name: string,
): Promise<Partial<Lineage>> {
  if (!asker.origin) throw new ApiError(403, "FORBIDDEN", "This sandbox has no thread yet.");
  const origin = asWorkflow(handedDown(asker.origin, asker.persona), name);
  const outer = asker.turnId && (await findRunOfTurn(db, asker.turnId));
  return outer
    ? { depth: lineageUnder(outer, name).depth, payer: outer.payer ?? origin.payer, origin }
    : { payer: origin.payer, origin };
}
