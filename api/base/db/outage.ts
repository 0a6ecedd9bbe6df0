import pg from "pg";
import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";

export const DISK_FULL = "53100";
export const READ_ONLY = "25006";

/** Postgres could not be reached, went away or takes no writes, so the same request may work later. */
export class DatabaseOutage extends Error {
  override readonly name = "DatabaseOutage";
  /** Postgres's own code, if it answered. */
  readonly code: string | undefined;

  constructor(message: string, { cause, code }: { cause?: unknown; code?: string } = {}) {
    super(message, { cause });
    this.code = code;
  }

  get refusesWrites(): boolean {
    return this.code === DISK_FULL || this.code === READ_ONLY;
  }

  /** For callers, who must not learn the database's address. */
  get summary(): string {
    if (this.code === DISK_FULL) return "Postgres's disk is full.";
    if (this.code === READ_ONLY) return "Postgres is read-only.";
    return this.code === "57014" ? "Postgres took too long." : "Postgres is out of reach.";
  }
}

/** For the driver's failures alone: another service's refused connection looks just the same. */
export function rethrowOutage(error: Error & { code?: string }): never {
  if (error instanceof DatabaseOutage) throw error;
  const { code = "", message } = error;
  // Classes 08, 53 and 57 are lost connections, lack of resources, and shutdowns or time limits.
  const isOutage =
    /^(08|53|57|25006|25P03|58030|ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH)/.test(code) ||
    (code === "ENOENT" && message.includes(".s.PGSQL")) ||
    /Connection terminated|not queryable|timeout exceeded when trying to connect|after calling end/.test(message);
  throw isOutage ? new DatabaseOutage(errorMessage(error), { cause: error, code }) : error;
}

/** At a start, whatever Postgres refuses is for the operator to mend, and a stack trace would not help. */
export function asSetupError(error: unknown): unknown {
  const isLost = error instanceof Error && /^Connection terminated|not queryable/.test(error.message);
  if (!(isLost || error instanceof DatabaseOutage || error instanceof pg.DatabaseError)) return error;
  const reason = errorMessage(error).replace(/\s+/g, " ");
  return new SetupError(`Postgres stopped the start (${reason}). Check DATABASE_URL and its role.`, { cause: error });
}
