// Signals between the API's folders and replicas. The values are shared with older replicas, so they never change.

/** Key: a thread. It has new events, which are the detail. Heard by conversations/events/watchers.ts. */
export const EVENTS_TOPIC = "events";
/**
 * Key: a sandbox. It was claimed or stopped, or a turn was queued, began or ended there. Heard by
 * sandboxes/link/runner-link.ts, egress/proxy-link.ts and tools/hosts/jobs.ts.
 */
export const SANDBOX_TOPIC = "runtime";
/** Key: a sandbox. Its boot state changed. Heard by sandboxes/routes.ts. */
export const BOOT_TOPIC = "boot";
/** Key: a turn. It reached a final state. Heard by workflows/index.ts and egress/index.ts. */
export const TURN_ENDED_TOPIC = "turn-ended";
/** Key: a turn. One of its steers was accepted, or given a turn of its own. Heard by conversations/turns/steer.ts. */
export const STEER_TOPIC = "steer";
/** A deadline has come closer. Heard by conversations/turns/deadlines.ts. */
export const DEADLINE_TOPIC = "deadline";
/** A sandbox should be started or stopped. Heard by sandboxes/supervisor.ts. */
export const SUPERVISOR_TOPIC = "sandboxes";
/** A thread took a warm sandbox. Heard by sandboxes/supervisor.ts and environments/index.ts. */
export const WARM_CLAIMED_TOPIC = "warm-claimed";
/** A delivery can be claimed. Heard by the claims that wait in queues/deliveries. */
export const DELIVERIES_TOPIC = "deliveries";
/** Key: a delivery. It was delivered or given up. Heard by whoever waits for that delivery. */
export const DELIVERED_TOPIC = "delivered";
/** An inbox item can be claimed. Heard by the claims that wait in queues/inbox. */
export const INBOX_TOPIC = "inbox";
/** The signing key or the CA was replaced. Heard by secrets/signing-keys.ts. */
export const KEYS_TOPIC = "install-keys";
/** Key: a person. They joined or left a channel, or their account changed. Heard by queues/deliveries/directory.ts. */
export const PERSON_TOPIC = "person";
