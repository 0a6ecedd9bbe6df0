import type { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import type { DeliveryTarget } from "../../../protocol/api/conversations.ts";
import type { requestPayload } from "../../../protocol/api/deliveries.ts";
import type { DirectoryRequest } from "../../../protocol/api/front-ends.ts";
import type { FileRequest, HistoryRequest, UnseenRequest } from "../../../protocol/api/history.ts";
import type { Core } from "../../base/core.ts";
import { newId } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";
import { waitFor } from "../../base/db/wait.ts";
import { DELIVERED_TOPIC } from "../../base/topics.ts";
import { deleteDelivery, enqueueRequest } from "./changes.ts";

const REPLY_WAIT_MS = 30_000;
const TRIES = 4;
/** How the released slackbot refuses a request that it does not know. */
const TOO_OLD = /cannot do "|names no Slack channel/;

type Request = z.infer<typeof requestPayload> | HistoryRequest | FileRequest | UnseenRequest | DirectoryRequest;

/** Puts a question to a front end, and waits for its reply. */
export async function askFrontEnd(
  { db, bus }: Pick<Core, "db" | "bus">,
  target: DeliveryTarget,
  payload: Request,
  { timeoutMs = REPLY_WAIT_MS, signal }: { timeoutMs?: number; signal?: AbortSignal } = {},
): Promise<unknown> {
  const id = newId("req");
  await db.transaction((tx) => enqueueRequest(tx, id, target, payload));
  const settled = await waitFor(bus, { topic: DELIVERED_TOPIC, key: id, timeoutMs, signal }, () =>
    db.first<{ status: string; reply: unknown; last_error: string | null }>(sql`
      select status, reply, last_error from deliveries where id = ${id} and status <> 'pending'`),
  );
  await deleteDelivery(db, id);
  if (!settled)
    throw new ApiError(504, "FRONTEND_UNAVAILABLE", `No ${target.platform} frontend answered. Is it connected?`);
  if (settled.status === "dead")
    throw new ApiError(502, "FRONTEND_FAILED", settled.last_error || "The frontend refused.");
  return settled.reply;
}

/**
 * For a request that the released slackbot does not know. During an upgrade that one may claim it, so it is put again
 * for a newer one to claim. Undefined if only old ones did.
 */
export async function askNewSlackbot<Reply>(
  core: Pick<Core, "db" | "bus">,
  request: Request,
  schema: z.ZodType<Reply>,
  { channel, timeoutMs }: { channel?: string; timeoutMs?: number },
): Promise<Reply | undefined> {
  for (let tries = 0; tries < TRIES; tries++) {
    const reply = await askFrontEnd(core, { platform: "slack", channel }, request, { timeoutMs }).catch((error) => {
      if (!(error instanceof ApiError && TOO_OLD.test(error.message))) throw error;
    });
    // A front end that takes any request for `read_messages` replies in another shape, and with the wrong messages.
    const parsed = schema.safeParse(reply);
    if (parsed.success) return parsed.data;
  }
  return undefined;
}
