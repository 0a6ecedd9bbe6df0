// Every write to `front_ends`.

import type { Queries } from "../../base/db/database.ts";
import type { Sql } from "../../base/db/sql.ts";
import { seconds, sql } from "../../base/db/sql.ts";

/** A busy front end claims many times a second, and most of those need no write. */
const NOTED_EVERY_SECONDS = 5;
/** A claim waits for up to a minute before the next is made. */
const CONNECTED_SECONDS = 75;

export async function noteFrontEnd(db: Queries, platform: string): Promise<void> {
  await db.run(sql`
    insert into front_ends (platform) select ${platform}::text where not ${seenWithin(platform, NOTED_EVERY_SECONDS)}
    on conflict (platform) do update set seen_at = now()`);
}

/** Whether a front end that answers requests has been there lately. */
export async function hasFrontEnd(db: Queries, platform: string, withinSeconds = CONNECTED_SECONDS): Promise<boolean> {
  return (await db.one<{ seen: boolean }>(sql`select ${seenWithin(platform, withinSeconds)} as seen`)).seen;
}

function seenWithin(platform: string, count: number): Sql {
  return sql`exists (select from front_ends where platform = ${platform} and seen_at > now() - ${seconds(count)})`;
}
