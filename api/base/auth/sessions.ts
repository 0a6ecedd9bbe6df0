import { randomBytes } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { parse, serialize } from "hono/utils/cookie";
import { CONSOLE_LIMITS, SESSION_HEADER } from "../../../protocol/console/contract.ts";
import type { Core } from "../core.ts";
import type { Queries } from "../db/database.ts";
import { sha256 } from "../db/ids.ts";
import { seconds, sql } from "../db/sql.ts";
import type { KeyCaller, PersonCaller } from "./callers.ts";
import { KEY_COLUMNS } from "./keys.ts";

type Needs = Pick<Core, "db" | "installId">;

// A session has two halves, and a request needs both. Scripts cannot read the cookie. The token is in the page's own
// storage, out of reach of other sites, and of other ports of this host, which a browser does send the cookie to.

const LIFETIME_SECONDS = CONSOLE_LIMITS.sessionDays * 86_400;

const randomHalf = (): string => randomBytes(32).toString("base64url");

/** `cookie` is the value for a Set-Cookie header. */
export async function openSession(
  core: Needs,
  holder: KeyCaller | PersonCaller,
  headers: IncomingHttpHeaders,
  lifetimeSeconds = LIFETIME_SECONDS,
): Promise<{ cookie: string; token: string }> {
  const [secret, token] = [randomHalf(), randomHalf()];
  const [table, column] =
    holder.kind === "key" ? [sql`console_sessions`, sql`key_id`] : [sql`person_sessions`, sql`person_id`];
  await core.db.run(sql`
    with dropped as (
      delete from ${table} where expires_at < now() or sha256 in (
        select sha256 from ${table} where ${column} = ${holder.id}
        order by expires_at desc offset ${CONSOLE_LIMITS.sessionsPerKey - 1}))
    insert into ${table} (sha256, ${column}, expires_at)
    values (${sha256(`${secret}.${token}`)}, ${holder.id}, now() + ${seconds(lifetimeSeconds)})`);
  return { cookie: cookieOf(core, headers, secret, lifetimeSeconds), token };
}

export async function holderOfSession(
  core: Needs,
  headers: IncomingHttpHeaders,
): Promise<KeyCaller | PersonCaller | undefined> {
  const hash = hashOf(core, headers);
  const person = await core.db.first<PersonCaller>(sql`
    select 'person' as kind, id, name, email from person_sessions s join people p on p.id = s.person_id
    where s.sha256 = ${hash} and s.expires_at > now()`);
  return (
    person ??
    core.db.first<KeyCaller>(sql`
      select 'key' as kind, ${KEY_COLUMNS} from console_sessions s join api_keys k on k.id = s.key_id
      where s.sha256 = ${hash} and s.expires_at > now() and k.revoked_at is null`)
  );
}

/** Returns the Set-Cookie value that makes the browser forget it. */
export async function closeSession(core: Needs, headers: IncomingHttpHeaders): Promise<string> {
  const hash = hashOf(core, headers);
  await core.db.run(sql`
    with of_key as (delete from console_sessions where sha256 = ${hash})
    delete from person_sessions where sha256 = ${hash}`);
  return cookieOf(core, headers, "", 0);
}

/** In every browser. Returns how many there were. */
export function closeSessionsOf(db: Queries, personId: string): Promise<number> {
  return db.run(sql`delete from person_sessions where person_id = ${personId}`);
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
