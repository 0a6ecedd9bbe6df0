import { randomBytes } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { parse, serialize } from "hono/utils/cookie";
import { CONSOLE_LIMITS, SESSION_HEADER } from "../../../protocol/console/contract.ts";
import type { Core } from "../core.ts";
import { sha256 } from "../db/ids.ts";
import { seconds, sql } from "../db/sql.ts";
import type { KeyCaller } from "./callers.ts";
import { KEY_COLUMNS } from "./keys.ts";

type Needs = Pick<Core, "db" | "installId">;

// A session has two halves, and a request needs both. Scripts cannot read the cookie. The token is in the page's own
// storage, out of reach of other sites, and of other ports of this host, which a browser does send the cookie to.

const LIFETIME_SECONDS = CONSOLE_LIMITS.sessionDays * 86_400;

const randomHalf = (): string => randomBytes(32).toString("base64url");

/** `cookie` is the value for a Set-Cookie header. */
export async function openSession(
  core: Needs,
  key: KeyCaller,
  headers: IncomingHttpHeaders,
): Promise<{ cookie: string; token: string }> {
  const [secret, token] = [randomHalf(), randomHalf()];
  await core.db.run(sql`
    with dropped as (
      delete from console_sessions where expires_at < now() or sha256 in (
        select sha256 from console_sessions where key_id = ${key.id}
        order by expires_at desc offset ${CONSOLE_LIMITS.sessionsPerKey - 1}))
    insert into console_sessions (sha256, key_id, expires_at)
    values (${sha256(`${secret}.${token}`)}, ${key.id}, now() + ${seconds(LIFETIME_SECONDS)})`);
  return { cookie: cookieOf(core, headers, secret, LIFETIME_SECONDS), token };
}

export function keyOfSession(core: Needs, headers: IncomingHttpHeaders): Promise<KeyCaller | undefined> {
  return core.db.first(sql`
    select 'key' as kind, ${KEY_COLUMNS} from console_sessions s join api_keys k on k.id = s.key_id
    where s.sha256 = ${hashOf(core, headers)} and s.expires_at > now() and k.revoked_at is null`);
}

/** Returns the Set-Cookie value that makes the browser forget it. */
export async function closeSession(core: Needs, headers: IncomingHttpHeaders): Promise<string> {
  await core.db.run(sql`delete from console_sessions where sha256 = ${hashOf(core, headers)}`);
  return cookieOf(core, headers, "", 0);
}

function hashOf(core: Needs, headers: IncomingHttpHeaders): string {
  const cookies = parse(headers.cookie ?? "");
  const secret = cookies[cookieName(core, true)] ?? cookies[cookieName(core, false)];
  return sha256(`${secret}.${headers[SESSION_HEADER]}`);
}

/** Named for the install, so that two on one host do not sign each other out. */
function cookieName({ installId }: Pick<Core, "installId">, secure: boolean): string {
  return `${secure ? "__Host-" : ""}bobbin-${installId}`;
}

function cookieOf(core: Needs, headers: IncomingHttpHeaders, value: string, maxAge: number): string {
  // The browser names its own origin, so this holds behind a proxy that says nothing.
  const secure = [headers.origin, headers["x-forwarded-proto"]].some((said) => said?.toString().startsWith("https"));
  return serialize(cookieName(core, secure), value, { path: "/", httpOnly: true, sameSite: "Strict", secure, maxAge });
}
