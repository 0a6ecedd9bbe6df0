import type { IncomingHttpHeaders } from "node:http";
import { ApiError } from "../../../lib/errors.ts";
import { SESSION_HEADER } from "../../../protocol/console/contract.ts";
import { INSTANCE_HEADER } from "../../../protocol/runner/link.ts";
import type { Core } from "../core.ts";
import type { Caller } from "./callers.ts";
import { findKey } from "./keys.ts";
import { holderOfSession } from "./sessions.ts";
import { looksLikeToken } from "./tokens.ts";

/** Says whose a sandbox's token is, or refuses it. */
export type TokenCheck = (token: string, instance?: string) => Promise<Caller>;

export const unauthorized = (message: string): ApiError => new ApiError(401, "UNAUTHORIZED", message);

export async function authenticate(
  core: Pick<Core, "db" | "installId">,
  checkToken: TokenCheck,
  headers: IncomingHttpHeaders,
): Promise<Caller> {
  if (headers[SESSION_HEADER] !== undefined) {
    const holder = await holderOfSession(core, headers);
    if (!holder) throw unauthorized("Your session has ended. Sign in again.");
    return holder;
  }
  const credential = /^Bearer\s+(.+)$/i.exec(headers.authorization ?? "")?.[1] ?? headers["x-api-key"]?.toString();
  if (!credential) throw unauthorized("Send an API key, as Authorization: Bearer KEY or X-Api-Key: KEY.");
  if (looksLikeToken(credential)) return checkToken(credential, headers[INSTANCE_HEADER]?.toString());
  const key = await findKey(core.db, credential);
  if (!key) throw unauthorized("The API key is unknown or was revoked.");
  return key;
}
