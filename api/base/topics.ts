/** Key: a thread. It has new events, which are the detail. */
export const EVENTS_TOPIC = "events";
/** Key: a sandbox. It was claimed or stopped, or a turn was queued, began or ended there. */
export const SANDBOX_TOPIC = "sandbox";
/** Key: a sandbox. Its boot state changed. */
export const BOOT_TOPIC = "boot";
/** Key: an execution. It reached a final state. */
export const TURN_ENDED_TOPIC = "turn-ended";
/** Key: an execution. One of its steers was accepted, or given a turn of its own. */
export const STEER_TOPIC = "steer";
/** A deadline has come closer. */
export const DEADLINE_TOPIC = "deadline";
/** A sandbox should be started or stopped. */
export const SUPERVISOR_TOPIC = "sandboxes";
/** A delivery can be claimed. */
export const DELIVERIES_TOPIC = "deliveries";
/** Key: a delivery. It was delivered or given up. */
export const DELIVERED_TOPIC = "delivered";
/** An inbox item can be claimed. */
export const INBOX_TOPIC = "inbox";
