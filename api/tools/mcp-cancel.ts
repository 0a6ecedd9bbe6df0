import { z } from "zod";
import type { Caller } from "../base/auth/callers.ts";
import type { Core } from "../base/core.ts";

/** Key: a sandbox and an MCP request's id. Heard by the replica that holds that request. */
const CANCELLED_TOPIC = "mcp-cancelled";

const requestId = z.union([z.int(), z.string().max(200)]);
const call = z.object({ method: z.literal("tools/call"), id: requestId });
const cancellation = z.object({ method: z.literal("notifications/cancelled"), params: z.object({ requestId }) });

/**
 * A client that gives up on a call says so in a message of its own, and may leave the call's stream open. The signal
 * returned aborts then too, so that a held call is not made later. Ids are unique only within one client, so this is for
 * agents alone: many clients may share a key.
 */
export async function untilCancelled(
  { db, bus }: Pick<Core, "db" | "bus">,
  caller: Caller,
  message: unknown,
  left: AbortSignal,
): Promise<AbortSignal> {
  if (caller.kind !== "agent") return left;
  const cancelled = cancellation.safeParse(message).data?.params.requestId;
  if (cancelled !== undefined)
    await db.transaction(async (tx) => tx.notify(CANCELLED_TOPIC, `${caller.sandboxId} ${cancelled}`));

  const id = call.safeParse(message).data?.id;
  if (id === undefined || left.aborted) return left;
  const wanted = new AbortController();
  const stopListening = bus.on(
    CANCELLED_TOPIC,
    `${caller.sandboxId} ${id}`,
    (_, isReconnect) => isReconnect || wanted.abort(),
  );
  left.addEventListener("abort", () => {
    stopListening();
    wanted.abort();
  });
  return wanted.signal;
}
