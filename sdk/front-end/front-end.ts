import type { BobbinClient } from "../../protocol/client.ts";

/** Both `console` and a pino logger fit. */
export interface Log {
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export interface FrontEnd {
  /** With a key of the `frontend` scope. */
  api: BobbinClient;
  /** Such as `slack`. It gets only this platform's inbox items and deliveries. */
  platform: string;
  log: Log;
  /** Stops the work, and hands what is unfinished to the next process. */
  signal: AbortSignal;
  /** Picks out the platform's own errors that trying again cannot mend. A `PermanentError` always counts. */
  isPermanent?(error: unknown): boolean;
  /** What to store and log about a failure. The default is the error's message. */
  describeError?(error: unknown): string;
}

/** A failure that trying again cannot mend. Thrown by a handler, it gives up the inbox item or delivery at once. */
export class PermanentError extends Error {
  override readonly name: string = "PermanentError";
}

export function cannotMend(error: unknown, { isPermanent }: Pick<FrontEnd, "isPermanent">): boolean {
  return error instanceof PermanentError || (isPermanent?.(error) ?? false);
}
