import type { UnseenReply } from "../../protocol/api/history.ts";
import type { Place } from "../slack/message.ts";
import { catchUp } from "../work/catch-up.ts";
import type { Job } from "../work/job.ts";

/** For a reply on the thread's page: what a mention at this moment would bring with it. */
export async function readUnseen(job: Job, place: Place, threadKey: string): Promise<UnseenReply> {
  const unseen = await catchUp(job, { ...place, threadKey, message: { ts: (Date.now() / 1000).toFixed(6) } });
  return {
    remarks: unseen.map(({ ts, editedTs, user, speaker, parts }) => ({
      ts,
      edited_ts: editedTs,
      user_id: user,
      user_name: speaker,
      parts,
    })),
  };
}
