import { errorMessage } from "../../../lib/text.ts";

/** Postgres could not be reached or went away, so the same request may work later. */
export class DatabaseOutage extends Error {
  override readonly name = "DatabaseOutage";
}

/** For the driver's failures alone: another service's refused connection looks just the same. */
export function rethrowOutage(error: Error & { code?: string }): never {
  const { code = "", message } = error;
  const isOutage =
    /^(08|57P|53300|ECONN|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN)/.test(code) ||
    (code === "ENOENT" && message.includes(".s.PGSQL")) ||
    /Connection terminated|not queryable|timeout exceeded when trying to connect|after calling end/.test(message);
  throw isOutage ? new DatabaseOutage(errorMessage(error), { cause: error }) : error;
}
