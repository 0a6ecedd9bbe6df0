const KB = 1024;
const MB = 1024 * KB;
const GB = 1024 * MB;

/** Limits on what callers and sandboxes may send. @limit Threads */
export const LIMITS = {
  /** A thread's key. @limit Requests */
  threadKeyBytes: 512,
  /** An id or a name. @limit Requests */
  idCharacters: 256,
  /** A request's body. @limit Requests */
  requestBytes: 2 * MB,
  // Room for one attachment at its limit, as base64.
  /** The body of a message, steer or upload. @limit Requests */
  uploadRequestBytes: 100 * MB,
  /** All the bodies over `requestBytes` that one replica holds on disk. Others wait their turn. @internal */
  bodyBytesOnDisk: 512 * MB,
  /** As much of those as it holds in memory. @internal */
  bodyBytesInMemory: 100 * MB,
  /** An attachment. */
  attachmentBytes: 64 * MB,
  /** A thread's attachments, until it is purged. */
  attachmentsPerThread: 10_000,
  /** Their total size. */
  attachmentBytesPerThread: 10 * GB,
  /** A message's text. */
  messageTextBytes: 1 * MB,
  /** A message's parts. */
  partsPerMessage: 100,
  /** All the messages of one turn, with their metadata. */
  waitingMessageBytes: 8 * MB,
  /** `metadata` or `delivery`, as JSON. @limit Requests */
  metadataBytes: 64 * KB,
  /** Levels of nesting in JSON. @limit Requests */
  jsonDepth: 64,
  /** `agents_md_override`. @limit Requests */
  promptOverrideBytes: 100 * KB,
  // Linux takes no longer argument than 128 KB.
  /** All that Bobbin adds to the system prompt. @limit Overlays */
  promptBytes: 120 * KB,
  /** A goal's objective or summary. */
  objectiveCharacters: 10_000,
  /** A goal's turns. */
  goalTurns: 100,
  /** A thread's unfinished turns. */
  queuedTurnsPerThread: 100,
  /** One event. A larger one is shortened. @limit Harnesses */
  eventBytes: 2 * MB,
  /** An answer. A longer one is shortened. @limit Harnesses */
  resultBytes: 1 * MB,
  /** A tool call's input or output, in events. The model sees all of it. @limit Harnesses */
  toolTextBytes: 64 * KB,
  /** A frame from a runner. A larger one closes the link. @internal */
  linkFrameBytes: 8 * MB,
  /** The reports in such a frame. @internal */
  reportsPerFrame: 1000,
  // They travel to each sandbox.
  /** All skills together. @limit Overlays */
  skillBytes: 16 * MB,
  /** An environment's YAML file. @limit Overlays */
  environmentBytes: 100 * KB,
  /** The files beside it. @limit Overlays */
  environmentFileBytes: 8 * MB,
  /** An environment's repositories. @limit Overlays */
  environmentRepos: 20,
  /** The kept end of a snapshot's build log. @limit Overlays */
  buildLogCharacters: 100_000,
  /** The transcript given to a harness that cannot resume. The newest messages are kept. @limit Harnesses */
  transcriptBytes: 200 * KB,
} as const;

/** For what the agent asks or tells its thread in mid-turn. @limit Harnesses */
export const QUESTION_LIMITS = {
  /** A question from the agent. */
  characters: 4000,
  /** A question's options. */
  options: 10,
  /** One option. */
  optionCharacters: 300,
  /** The agent's questions and messages during one turn. */
  perTurn: 20,
};
