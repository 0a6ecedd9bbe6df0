import type { Approval } from "../../protocol/api/egress.ts";
import { renderApproval } from "../render/approval.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";

/** Posts an approval's card the first time, and edits it after each change. */
export async function showApproval({ writer }: Job, approval: Approval): Promise<void> {
  const card = renderApproval({ ...approval, approval_id: approval.id });
  const ts = await writer.posted("card");
  if (ts) await writer.update(ts, card, { priority: "urgent" }).catch(ignoreRefusal);
  else await writer.post("card", card);
}
