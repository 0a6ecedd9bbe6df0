const KB = 1024;
const MB = 1024 * KB;

/**
 * How much of a workspace is shown. Apart from the schemas, so that the runner and the web app need no zod. @limit
 * Workspaces
 */
export const WORKSPACE_LIMITS = {
  /** A path. */
  pathCharacters: 4096,
  /** Repositories shown in a diff. */
  repos: 50,
  /** Files shown in a diff. */
  changedFiles: 10_000,
  /** A file that is compared. A larger one is only listed. */
  comparedFileBytes: 4 * MB,
  /** One file's patch. A larger one is left out. */
  patchBytes: 512 * KB,
  /** All the patches shown in a diff. */
  diffBytes: 8 * MB,
  /** Names shown of a folder. */
  folderEntries: 5000,
  /** Text shown of a file. */
  textBytes: 512 * KB,
  /** A download. */
  downloadBytes: 1024 * MB,
  /** A download leaves its sandbox in pieces of this size. @internal */
  pieceBytes: 2 * MB,
  /** One answer from the sandbox. @internal */
  answerBytes: 16 * MB,
  /** Git's work on a diff. */
  workSeconds: 30,
  /** A whole request, with a sandbox's start. */
  waitSeconds: 55,
  /** Requests waiting for one workspace. */
  waitingReads: 32,
  /** Suspended threads' workspaces open at once. Further requests may wait. */
  readers: 8,
  /** How long a sandbox that runs only to read stays after its last request. @internal */
  readerIdleSeconds: 120,
} as const;
