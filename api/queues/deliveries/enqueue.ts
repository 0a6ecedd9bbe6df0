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

// The changes that other folders may make.
export { completeDelivery, enqueuePost, enqueueSaid, openDelivery, purgeDeliveries } from "./changes.ts";

const REPLY_WAIT_MS = 30_000;

/** Puts a question to a front end, and waits for its reply. */
export async function askFrontend(
  { db, bus }: Pick<Core, "db" | "bus">,
  target: DeliveryTarget,
  payload: z.infer<typeof requestPayload> | HistoryRequest | FileRequest | UnseenRequest | DirectoryRequest,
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
