import type { PersonCaller } from "../base/auth/callers.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";

// Every write to `people`.

export async function notePerson(db: Queries, { id, name, email }: PersonCaller, account?: string): Promise<void> {
  if (account) await db.run(sql`update people set account = null where account = ${account} and id <> ${id}`);
  await db.run(sql`
    insert into people (id, name, email, account) values (${id}, ${name}, ${email}, ${account})
    on conflict (id) do update set name = excluded.name, email = coalesce(excluded.email, people.email),
      account = coalesce(excluded.account, people.account), signed_in_at = now()`);
}
