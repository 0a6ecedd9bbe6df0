// `bobbin/front-end`: what it takes to connect Bobbin to a platform. See docs/using/api.md.
export type { Delivery, DeliveryKind } from "../../protocol/api/deliveries.ts";
export type { InboxItem } from "../../protocol/api/inbox.ts";
export { type FrontEnd, type Log, PermanentError } from "./front-end.ts";
export { InboxWriter } from "./inbox-writer.ts";
export { LEASE_SECONDS, Lease } from "./lease.ts";
export { findPost, type Post, postOnce } from "./post.ts";
export { type DeliveryFilter, handleDeliveries, handleInbox } from "./queues.ts";
export type { Holder } from "./worker.ts";
