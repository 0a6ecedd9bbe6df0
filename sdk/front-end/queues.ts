import { type Delivery, type DeliveryKind, deliveryKind } from "../../protocol/api/deliveries.ts";
import type { InboxItem } from "../../protocol/api/inbox.ts";
import type { FrontEnd } from "./front-end.ts";
import type { Lease } from "./lease.ts";
import { type Holder, runWorker } from "./worker.ts";

/**
 * Handles the platform's inbox items until the front end stops: each thread's in order, and threads side by side. An
 * item is done when `handle` returns. If it throws, the item is tried again, up to 20 times and with waits that grow
 * to five minutes, and its thread waits. A throw after `lease.signal` has aborted is not counted.
 */
export function handleInbox(
  frontEnd: FrontEnd,
  handle: (item: InboxItem, lease: Lease) => Promise<unknown>,
): Promise<void> {
  const { api, platform } = frontEnd;
  return runWorker<InboxItem>(frontEnd, {
    name: "inbox",
    idOf: (item) => item.id,
    claim: async (claim, signal) => (await api.inbox.claim({ ...claim, platform }, signal)).items,
    heartbeat: (id, body) => api.inbox.heartbeat(id, { ...body, platform }),
    failed: (id, body) => api.inbox.failed(id, { ...body, platform }),
    async handle(item, lease, holder): Promise<void> {
      await handle(item, lease);
      await api.inbox.done(item.id, { ...holder, platform });
    },
  });
}

export interface DeliveryFilter {
  /** The default is every kind. */
  kinds?: DeliveryKind[];
  /** Takes turns and goals from their start, to show progress. `handle` must then wait for their end. */
  includeUnfinished?: boolean;
}

/**
 * Handles the platform's deliveries side by side until the front end stops. One is delivered when `handle` returns, and
 * what it returns for a `request` is the reply. If it throws, the delivery is tried again as an inbox item is.
 *
 * A front end that takes `request` deliveries gets a `check_access` before each tick of a person's schedule. It replies
 * `{ barred: null }` if they may still ask in that channel, or else gives the reason to skip the tick.
 */
export function handleDeliveries(
  frontEnd: FrontEnd,
  handle: (delivery: Delivery, lease: Lease, holder: Holder) => Promise<unknown>,
  { kinds = deliveryKind.options, includeUnfinished = false }: DeliveryFilter = {},
): Promise<void> {
  const { deliveries } = frontEnd.api;
  const filter = { platform: frontEnd.platform, kinds, include_unfinished: includeUnfinished };
  return runWorker<Delivery>(frontEnd, {
    name: "deliveries",
    idOf: (delivery) => delivery.execution_id,
    claim: async (claim, signal) => (await deliveries.claim({ ...claim, ...filter }, signal)).deliveries,
    heartbeat: deliveries.heartbeat,
    failed: deliveries.failed,
    async handle(delivery, lease, holder): Promise<void> {
      const result = await handle(delivery, lease, holder);
      await deliveries.delivered(lease.id, { ...holder, reply: delivery.kind === "request" ? result : undefined });
    },
  });
}
