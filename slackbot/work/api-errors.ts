import { ApiError } from "../../lib/errors.ts";

/** For `.catch`: a thread or a goal that does not exist gives `undefined`. */
export function ifAbsent(error: unknown): undefined {
  if (error instanceof ApiError && error.status === 404) return undefined;
  throw error;
}

/** For `.catch`: an earlier try made this request, though a name or a text has changed since. */
export function ifAlreadySent(error: unknown): undefined {
  if (error instanceof ApiError && error.code === "IDEMPOTENCY_PAYLOAD_MISMATCH") return undefined;
  throw error;
}
