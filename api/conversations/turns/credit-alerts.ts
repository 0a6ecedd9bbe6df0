import type { Core } from "../../base/core.ts";
import type { Transaction } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { DEADLINE_TOPIC } from "../../base/topics.ts";
import { postToOperator } from "../../queues/deliveries/operator.ts";

/** Failures less than a day apart count as one spell without credit. */
export function noteSpentCredit(tx: Transaction, credential: string): void {
  tx.send(sql`
    insert into credit_alerts as a (credential) values (${credential})
    on conflict (credential) do update set seen_at = now(), is_told = a.is_told and a.seen_at > now() - interval '1 day'`);
  tx.notify(DEADLINE_TOPIC);
}

export async function tellOfSpentCredit({ db, log, env }: Pick<Core, "db" | "log" | "env">): Promise<void> {
  if (!(await db.first(sql`select from credit_alerts where not is_told limit 1`))) return;
  await db.transaction(async (tx) => {
    const untold = await tx.rows<{ credential: string }>(sql`
      update credit_alerts set is_told = true where not is_told returning credential`);
    for (const { credential } of untold) {
      const text =
        `The model provider says that the credit behind \`${credential}\` is spent, so turns that use it fail. ` +
        "Add credit or raise the spending limit there, or set another key with `bobbin secret set`.";
      log.error(text);
      await postToOperator(tx, env, text);
    }
  });
}
