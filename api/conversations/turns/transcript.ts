import { byteLength, truncateBytes } from "../../../lib/text.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { isNotPurged } from "../threads/assignments.ts";
import { isSinceReset } from "../threads/reset.ts";
import { TURN_ORIGIN } from "./rows.ts";
import { type Spoken, speakerLabel } from "./turn-text.ts";

const MAX_MESSAGES = 500;
const BRIEF_BYTES = 16_000;

/** The newest part of what a harness was told and answered before this turn, for one that cannot resume. */
export async function transcriptBefore(
  db: Queries,
  threadKey: string,
  turnId: string,
  isBrief = false,
): Promise<string> {
  const limit = isBrief ? BRIEF_BYTES : LIMITS.transcriptBytes;
  const messages = await db.rows<Spoken & { platform: string | null }>(sql`
    with turn as (select seq, generation from executions where id = ${turnId} and thread_key = ${threadKey})
    select m.role, m.parts, m.user_id, m.metadata, m.vouched, e.platform
    from (select id, seq, thread_key, generation, attempts, status, ${TURN_ORIGIN} ->> 'platform' as platform from executions) e
    join messages m on m.execution_id = e.id
    where e.thread_key = ${threadKey} and e.attempts > 0 and e.seq < (select seq from turn)
      and ${isNotPurged(threadKey, sql`(select generation from turn)`)}
      and ${isSinceReset(threadKey, sql`(select seq from turn)`)} and (e.status = 'completed' or not ${isBrief})
      and coalesce(m.metadata ->> 'notice', '') not in ('provider_wait', 'conversation_restarted')
    order by e.seq desc, m.seq desc limit ${MAX_MESSAGES}`);
  const lines: string[] = [];
  let bytes = 0;
  for (const message of messages) {
    const said = message.parts.map((part) => (part.type === "text" ? part.text : `[attached ${part.name}]`)).join("\n");
    const line = `${speakerLabel(message, message.platform) ?? "User"}: ${truncateBytes(said, limit / 8)}`;
    bytes += byteLength(line);
    if (bytes > limit) break;
    lines.push(line);
  }
  if (lines.length < messages.length || lines.length === MAX_MESSAGES) lines.push("[Earlier messages are left out.]");
  return lines.reverse().join("\n\n");
}
