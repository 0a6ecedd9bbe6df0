// Apart from the schemas, so that the runner starts without loading zod.

/**
 * The WebSocket from a runner to the API, one JSON message a frame. The runner dials `LINK_PATH` on the API's host
 * through its proxy, with its enrolment token or its credential as Bearer, and says `hello` first.
 *
 * The API's messages state what should be true, and come again after each reconnect. A runner ignores a repeat,
 * and any type that it does not know. New code must keep accepting `OLDEST_LINK_VERSION`.
 */
export const LINK_VERSION = 1;
export const OLDEST_LINK_VERSION = 1;
export const LINK_PATH = "/internal/runner";
/** See reads.ts. */
export const READS_PATH = "/internal/workspace-reads";
/** A random id of the runner's process. An enrolment token works only for the first process that shows it. */
export const INSTANCE_HEADER = "x-bobbin-instance";
/** Both ends ping this often, and drop a link that has been quiet for three times as long. */
export const PING_MS = 5000;

/** After `retired`, `unsupported`, or a 401 on the upgrade, the runner exits. After anything else it dials again. */
export const CLOSE = { retired: 4000, superseded: 4001, expired: 4002, malformed: 4003, unsupported: 4004 } as const;

export const RUNNER_EXIT = {
  snapshotRefused: 66,
  linkLost: 69,
  unanswered: 75,
  refused: 77,
  credentialsMissing: 78,
} as const;
