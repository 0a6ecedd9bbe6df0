// Plain JavaScript, because scripts/setup.mjs needs it before there is a compiler.

/** By itself npm waits five minutes on a stalled request. The last tries keep that patience, for slow links. */
const FLAGS_BY_TRY = [
  ["--fetch-timeout=60000"],
  ["--fetch-timeout=60000", "--prefer-offline"],
  ["--fetch-timeout=60000", "--prefer-offline"],
  ["--prefer-offline"],
  [],
];

const PASSING_FAULT =
  /\bcode (ECONNRESET|EPIPE|ETIMEDOUT|E[A-Z_]+TIMEOUT|FETCH_ERROR|EINTEGRITY|Z_\w+_ERROR|TAR_\w+|E408|E429|E5\d\d)\b/;

/** npm reports success when the download of an optional package fails, though it may be this machine's binary. */
export class PackageLeftOut extends Error {}

/**
 * @param {unknown} error
 * @returns {string | undefined} The fault, if another try could get past it.
 */
function passingFault(error) {
  if (error instanceof PackageLeftOut) return error.message;
  if (!(error instanceof Error)) return undefined;
  return PASSING_FAULT.exec(error.message)?.[1] ?? passingFault(error.cause);
}

/**
 * npm gives up at once on a response that breaks off midway. This runs it again, and its cache keeps what arrived.
 *
 * @template T
 * @param {(flags: string[]) => Promise<T>} runNpm Adds the flags to its own, and fails with what npm printed.
 * @param {(message: string) => void} onProgress
 * @returns {Promise<T>}
 */
export async function retryNpm(runNpm, onProgress) {
  for (let tries = 1; ; tries++) {
    try {
      return await runNpm(FLAGS_BY_TRY[tries - 1] ?? []);
    } catch (error) {
      const fault = passingFault(error);
      if (!fault || tries === FLAGS_BY_TRY.length) throw error;
      onProgress(`A download broke off (${fault}). Starting try ${tries + 1} of ${FLAGS_BY_TRY.length}.`);
    }
  }
}
