import { randomBytes } from "node:crypto";
import { z } from "zod";
import { CONSOLE_LIMITS, SIGN_IN_PARAMETER } from "../../../protocol/console/contract.ts";
import type { Queries } from "../db/database.ts";
import { sha256 } from "../db/ids.ts";
import { json, seconds, sql } from "../db/sql.ts";
import type { PersonCaller } from "./callers.ts";

// Every write to `sign_in_links`. The code follows the link's `#`, so no server, log or link preview is sent it, and
// the page spends it only when someone presses its button.

/** Whom a link signs in. */
export type LinkHolder = { kind: "key"; id: string } | PersonCaller;

/** `path` goes after the API's address. */
export async function issueSignInLink(
  db: Queries,
  holder: LinkHolder,
  page = "/console",
): Promise<{ path: string; expires_at: string }> {
  const code = randomBytes(24).toString("base64url");
  const { expires_at } = await db.one<{ expires_at: string }>(sql`
    with dropped as (delete from sign_in_links where expires_at < now())
    insert into sign_in_links (sha256, holder, expires_at)
    values (${sha256(code)}, ${json(holder)}::text::jsonb, now() + ${seconds(CONSOLE_LIMITS.linkMinutes * 60)})
    returning expires_at`);
  return { path: `${page}#${SIGN_IN_PARAMETER}=${code}`, expires_at };
}

export async function holderOfLink(db: Queries, code: string): Promise<LinkHolder | undefined> {
  const link = await db.first<{ holder: LinkHolder }>(sql`
    select holder from sign_in_links where sha256 = ${sha256(code)} and expires_at > now()`);
  return link?.holder;
}

export async function dropLinksOf(db: Queries, personId: string): Promise<void> {
  await db.run(sql`delete from sign_in_links where holder ->> 'kind' = 'person' and holder ->> 'id' = ${personId}`);
}

/** Of callers who race, one gets the holder. */
export async function spendSignInLink(db: Queries, code: string): Promise<LinkHolder | undefined> {
  const link = await db.first<{ holder: LinkHolder }>(sql`
    delete from sign_in_links where sha256 = ${sha256(code)} and expires_at > now() returning holder`);
  return link?.holder;
}

/** A page to go on to. It can lead to no other site. */
export const consolePath = z
  .string()
  .max(2000)
  .regex(/^\/console(\/[\w-]+)*\/?(\?[\w%&=.+*~:-]*)?$/, "must be a page of the console, such as /console/t/ID");
