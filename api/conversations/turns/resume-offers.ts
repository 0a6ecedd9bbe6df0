import { ApiError } from "../../../lib/errors.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { DEADLINE_TOPIC } from "../../base/topics.ts";
import type { LockedThread } from "../threads/lock.ts";

// Every write to `resume_offers`, in the order of an offer's life.

export function offerResume({ tx, key }: LockedThread, turnId: string, at: string): void {
  tx.send(sql`insert into resume_offers (execution_id, thread_key, resume_at) values (${turnId}, ${key}, ${at})`);
}

/** Returns when the turn's work goes on. Accepting twice changes nothing. */
export async function acceptOffer({ tx }: LockedThread, turnId: string): Promise<string> {
  const offer = await tx.first<{ resume_at: string }>(sql`
    update resume_offers set status = case status when 'offered' then 'accepted' else status end
    where execution_id = ${turnId} returning resume_at`);
  if (!offer) {
    const why = "It did not end at a limit with a known reset time, or the thread has since begun a new conversation.";
    throw new ApiError(409, "NOTHING_TO_RESUME", `This turn cannot be resumed later. ${why}`);
  }
  tx.notify(DEADLINE_TOPIC);
  return offer.resume_at;
}

export function nextAccepted(db: Queries): Promise<{ execution_id: string; due_in_ms: number } | undefined> {
  return db.first(sql`
    select execution_id, 1000 * extract(epoch from resume_at - clock_timestamp()) as due_in_ms
    from resume_offers where status = 'accepted' order by resume_at limit 1`);
}

/** False if another replica was first, or the offer was withdrawn. */
export async function markResumed({ tx }: LockedThread, turnId: string): Promise<boolean> {
  const taken = await tx.first(sql`
    update resume_offers set status = 'done' where execution_id = ${turnId} and status = 'accepted' returning status`);
  return taken !== undefined;
}

export function withdrawOffers({ tx, key }: LockedThread): void {
  tx.send(sql`delete from resume_offers where thread_key = ${key}`);
}
