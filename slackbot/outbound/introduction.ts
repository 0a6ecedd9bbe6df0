import { isSlackUser } from "../render/words.ts";
import type { Job } from "../work/job.ts";
import { transcriptPages } from "../work/threads.ts";
import type { WorkDelivery } from "./live-view.ts";

/** At a channel's top level, nothing else shows why a turn that no message there started has an answer. */
export async function introduction(
  job: Job,
  { kind, execution_id, thread_key, user_id }: WorkDelivery,
): Promise<string> {
  if (kind !== "turn" || !thread_key || job.writer.place.threadTs) return "";
  return job.lease.once("introduction", async () => {
    for await (const page of transcriptPages(job, thread_key)) {
      // A woken turn begins with a message from the system.
      if (page.findLast((message) => message.execution_id === execution_id)?.role !== "system") break;
      return `_Following up on earlier work${isSlackUser(user_id) ? ` for <@${user_id}>` : ""}_\n\n`;
    }
    return "";
  });
}
