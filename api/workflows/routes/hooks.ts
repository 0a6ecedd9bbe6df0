import type { ServerResponse } from "node:http";
import { ApiError } from "../../../lib/errors.ts";
import { ExpiringCache } from "../../../lib/expiring-cache.ts";
import { readBody } from "../../../lib/read-body.ts";
import { hookReply, WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";
import type { Core } from "../../base/core.ts";
import { sha256 } from "../../base/db/ids.ts";
import { parseJson } from "../../base/http/input.ts";
import type { Router } from "../../base/http/router.ts";
import type { Hook } from "../../base/http/webhook-senders.ts";
import { SENDERS } from "../../base/http/webhook-senders.ts";
import { operatorOrigin } from "../../conversations/origin.ts";
import { SecretFailure } from "../../secrets/failure.ts";
import type { Vault } from "../../secrets/index.ts";
import type { Catalog } from "../catalog.ts";
import type { Dispatcher } from "../dispatcher.ts";
import { prepareRun } from "../new-run.ts";
import type { Run } from "../store/runs.ts";
import { findTriggered } from "../store/runs.ts";

interface Uses {
  catalog: Catalog;
  dispatcher: Dispatcher;
  vault: Pick<Vault, "sharedValue">;
}

/** A sender's signature takes the place of an API key. The run is stored before the answer, once for each delivery. */
export function hookRoute(
  router: Router,
  { db, log }: Pick<Core, "db" | "log">,
  { catalog, dispatcher, vault }: Uses,
): void {
  const minutes = new ExpiringCache<{ started: number }>(1000, 60_000);

  /** Only what is signed and new counts, so a stranger cannot use the allowance up. */
  async function countStart(name: string, response: ServerResponse): Promise<void> {
    const minute = await minutes.get(name, async () => ({ started: 0 }));
    if (++minute.started <= WORKFLOW_LIMITS.hooksPerMinute) return;
    response.setHeader("retry-after", "60");
    throw new ApiError(
      429,
      "TOO_MANY_HOOKS",
      `${name} has had its limit of ${WORKFLOW_LIMITS.hooksPerMinute} webhooks in a minute.`,
    );
  }

  async function secretOf(name: string, secret: string): Promise<string> {
    try {
      return await vault.sharedValue(secret);
    } catch (error) {
      if (!(error instanceof SecretFailure)) throw error;
      log.error({ workflow: name }, `A webhook was refused, because of the secret ${secret}: ${error.message}`);
      throw new ApiError(
        503,
        "SECRET_UNAVAILABLE",
        "This webhook's secret cannot be read. Bobbin's log has the cause.",
      );
    }
  }

  const spec = { summary: "Start a workflow by a signed webhook", reply: hookReply, status: 202 } as const;
  router.json("POST /hooks/{workflow}", spec, async ({ c, params: { workflow: name } }) => {
    if (!catalog.isLoaded) await catalog.refresh();
    const workflow = catalog.workflows.get(name);
    if (!workflow?.webhook) {
      // A sender that retries should do so while the file is being mended.
      if (catalog.errors.some((error) => error.name === name))
        throw new ApiError(503, "WORKFLOW_UNAVAILABLE", `${name} did not load.`);
      throw new ApiError(404, "NOT_FOUND", "No workflow of that name takes webhooks.");
    }
    const { sender: senderName, secret, events } = workflow.webhook;
    const { incoming, outgoing } = c.env;
    const hook = { headers: incoming.headers, body: await readBody(incoming, WORKFLOW_LIMITS.hookBytes) };
    const sender = SENDERS[senderName];
    const why = sender.refuse(hook, await secretOf(name, secret));
    if (why) throw new ApiError(401, "BAD_SIGNATURE", `This is not signed as ${senderName} signs. ${why}`);

    const event = sender.event(hook) ?? "";
    const isWanted = events ? events.includes(event) : !(senderName === "github" && event === "ping");
    if (!isWanted) return { ok: true, run_id: null, idempotent: false } as const;

    const trigger_key = `hook:${sha256(sender.deliveryId(hook) ?? hook.body)}`;
    const findRepeat = (): Promise<Run | undefined> => findTriggered(db, name, trigger_key, null);
    let run = await findRepeat();
    if (run) return { ok: true, run_id: run.id, idempotent: true } as const;
    await countStart(name, outgoing);
    const prepared = await prepareRun(workflow, JSON.stringify(payloadOf(hook)));
    const created = await dispatcher.submit({ ...prepared, trigger_key, origin: operatorOrigin(`workflow:${name}`) });
    run = created ?? (await findRepeat());
    return { ok: true, run_id: run?.id ?? null, idempotent: !created } as const;
  });
}

/** GitHub's default is a form whose one field holds the JSON. */
function payloadOf({ body }: Hook): unknown {
  const form = body.toString("latin1", 0, 8) === "payload=" && new URLSearchParams(body.toString()).get("payload");
  return parseJson(form ? Buffer.from(form) : body);
}
