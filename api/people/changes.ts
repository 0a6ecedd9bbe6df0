import type { PersonCaller } from "../base/auth/callers.ts";
import { closeSessionsOf } from "../base/auth/sessions.ts";
import { dropLinksOf } from "../base/auth/sign-in-links.ts";
import type { Database } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { PERSON_TOPIC } from "../base/topics.ts";

// Every write to `people`.

/** If this OpenID account was linked to another person, that link and that person's sessions end. */
export function notePerson(db: Database, { id, name, email }: PersonCaller, account?: string): Promise<void> {
  return db.transaction(async (tx) => {
    const earlier = await tx.first<{ id: string }>(sql`
      update people set account = null where account = ${account} and id <> ${id} returning id`);
    if (earlier) await closeSessionsOf(tx, earlier.id);
    await tx.run(sql`
      insert into people (id, name, email, account) values (${id}, ${name}, ${email}, ${account})
      on conflict (id) do update set name = excluded.name, email = coalesce(excluded.email, people.email),
        account = coalesce(excluded.account, people.account), signed_in_at = now()`);
  });
}

/** Their sessions and links end. Their threads stay. Returns whether they had ever signed in. */
export function forgetPerson(db: Database, id: string): Promise<boolean> {
  return db.transaction(async (tx) => {
    await dropLinksOf(tx, id);
    tx.notify(PERSON_TOPIC, id);
    return (await tx.run(sql`delete from people where id = ${id}`)) > 0;
  });
}
