const KB = 1024;
const MB = 1024 * KB;

/** How much of a workspace is shown. Apart from the schemas, so that the runner and the web app need no zod. */
export const WORKSPACE_LIMITS = {
  pathCharacters: 4096,
  repos: 50,
  changedFiles: 10_000,
  /** A larger file is listed as changed, but not compared. */
  comparedFileBytes: 4 * MB,
  patchBytes: 512 * KB,
  /** All the patches of one reply. */
  diffBytes: 8 * MB,
  folderEntries: 5000,
  textBytes: 512 * KB,
  downloadBytes: 1024 * MB,
  /** A download leaves its sandbox in pieces of this size. */
  pieceBytes: 2 * MB,
  answerBytes: 16 * MB,
  /** For the work inside the sandbox. */
  workSeconds: 30,
  /** For a whole request, with the start of a sandbox. */
  waitSeconds: 55,
  /** Requests that wait for one workspace. */
  waitingReads: 32,
  /** Sandboxes that run only to read, and how long one stays after its last request. */
  readers: 8,
  readerIdleSeconds: 120,
} as const;
