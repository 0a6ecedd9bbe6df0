const KB = 1024;
const MB = 1024 * KB;
const GB = 1024 * MB;

/** Limits on what callers and sandboxes may send. docs/reference/limits.md lists them for users. */
export const LIMITS = {
  threadKeyBytes: 512,
  idCharacters: 256,
  /** Any request body, except on the routes that carry files. */
  requestBytes: 2 * MB,
  /** Room for one attachment at its limit, as base64. */
  uploadRequestBytes: 100 * MB,
  /** All the bodies over `requestBytes` that one replica holds at a time. Others wait their turn. */
  bodyBytesOnDisk: 512 * MB,
  bodyBytesInMemory: 100 * MB,
  attachmentBytes: 64 * MB,
  attachmentsPerThread: 10_000,
  attachmentBytesPerThread: 10 * GB,
  messageTextBytes: 1 * MB,
  partsPerMessage: 100,
  /** The text and metadata of all the messages that wait for one turn. */
  waitingMessageBytes: 8 * MB,
  metadataBytes: 64 * KB,
  jsonDepth: 64,
  promptOverrideBytes: 100 * KB,
  /** The whole system prompt. Linux takes no longer argument than 128 KB. */
  promptBytes: 120 * KB,
  objectiveCharacters: 10_000,
  goalTurns: 100,
  queuedTurnsPerThread: 100,
  /** One harness event as JSON. The runner shortens a larger one; it never drops it. */
  eventBytes: 2 * MB,
  resultBytes: 1 * MB,
  /** A tool call's input or output as shown in events. The model still sees all of it. */
  toolTextBytes: 64 * KB,
  /** A frame from a runner. */
  linkFrameBytes: 8 * MB,
  reportsPerFrame: 1000,
  /** All skill files of all overlays, which travel to each sandbox. */
  skillBytes: 16 * MB,
  /** One `environments/NAME.yaml`, and all the files beside it. */
  environmentBytes: 100 * KB,
  environmentFileBytes: 8 * MB,
  environmentRepos: 20,
  /** The end of what a snapshot's build printed. */
  buildLogCharacters: 100_000,
  transcriptBytes: 200 * KB,
} as const;

/** For what the agent asks or tells its thread in mid-turn. */
export const QUESTION_LIMITS = { characters: 4000, options: 10, optionCharacters: 300, perTurn: 20 };
