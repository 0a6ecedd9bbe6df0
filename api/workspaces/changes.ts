import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import type { ClaimedReads, Read, ReadAnswer } from "../../protocol/runner/reads.ts";
import type { Database, Queries } from "../base/db/database.ts";
import { newId } from "../base/db/ids.ts";
import { json, type Sql, seconds, sql } from "../base/db/sql.ts";

// Every write to `workspace_reads`, in the order of a read's life.

/** Key: a sandbox. A read of its volume waits. Heard by index.ts, for a runner's link and a reader's claim. */
export const READ_TOPIC = "workspace-read";
/** Key: a read. It has its answer. Heard by reads.ts. */
export const ANSWER_TOPIC = "workspace-answer";

const IS_AWAITED = sql`created_at > now() - ${seconds(LIMITS.waitSeconds)}`;
const volumeOf = (sandboxId: string): Sql => sql`(select volume_id from runtimes where id = ${sandboxId})`;

/** Gives its id, or nothing if too many wait already. */
export async function addRead(db: Queries, volumeId: string, read: Read): Promise<string | undefined> {
  const added = await db.first<{ id: string }>(sql`
    insert into workspace_reads (id, volume_id, read) select ${newId("read")}, ${volumeId}, ${json(read)}::jsonb
    where (select count(*) from workspace_reads where volume_id = ${volumeId} and ${IS_AWAITED}) < ${LIMITS.waitingReads}
    returning id`);
  return added?.id;
}

/** The oldest one. What an earlier sandbox on the volume claimed and never answered is taken over. */
export function claimRead(db: Queries, sandboxId: string): Promise<ClaimedReads["reads"]> {
  return db.rows(sql`
    update workspace_reads set claimed_by = ${sandboxId} where id = (
      select id from workspace_reads
      where volume_id = ${volumeOf(sandboxId)} and answer is null and claimed_by is distinct from ${sandboxId} and ${IS_AWAITED}
      order by created_at limit 1 for update skip locked)
    returning id, read`);
}

/** With a null `id`, it answers all that wait for the sandbox. Only reads of its own volume are touched. */
export function answerRead(db: Database, sandboxId: string, id: string | null, answer: ReadAnswer): Promise<void> {
  return db.transaction(async (tx) => {
    const answered = await tx.rows<{ id: string }>(sql`
      update workspace_reads set answer = ${JSON.stringify(answer)}
      where volume_id = ${volumeOf(sandboxId)} and id = coalesce(${id}, id) and answer is null returning id`);
    for (const read of answered) tx.notify(ANSWER_TOPIC, read.id);
  });
}

export async function deleteRead(db: Queries, id: string): Promise<void> {
  await db.run(sql`delete from workspace_reads where id = ${id}`);
}

/** Those of a replica that died while it waited. */
export async function deleteAbandonedReads(db: Queries): Promise<void> {
  await db.run(sql`delete from workspace_reads where created_at < now() - ${seconds(2 * LIMITS.waitSeconds)}`);
}
