import type { Button } from "@slack/types";
import { parseSlackThreadKey } from "../../protocol/api/fields.ts";
import { diffButton, openButton } from "../render/pages.ts";
import type { View } from "../render/view.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { threadOf } from "../work/threads.ts";
import type { WorkDelivery } from "./live-view.ts";

/** The button under an answer that leads to the work behind it: the thread's page, or else its diff. */
export async function workButton(job: Job, work: WorkDelivery, view: View): Promise<Button | undefined> {
  const { thread_key: threadKey, kind, execution_id } = work;
  const url = await job.pages.ofThread(threadKey);
  if (!threadKey) return undefined;
  if (url) return openButton(url, threadKey);
  if (!(await mayHaveEdited(job, threadKey, view))) return undefined;
  // A script may send any thread's answer here. That does not open the thread's files to this channel.
  const home =
    parseSlackThreadKey(threadKey)?.channel ??
    (kind === "turn" && (await job.api.execution(execution_id).catch(ifAbsent))?.origin.channel);
  return home === job.writer.place.channel ? diffButton(threadKey) : undefined;
}

/** Reading the diff takes seconds, which the answer must not wait for. So this goes by the steps. */
async function mayHaveEdited(job: Job, threadKey: string, { kinds }: View): Promise<boolean> {
  if (kinds.has("edit")) return true;
  if (!kinds.has("shell") && !kinds.has("subagent")) return false;
  const agent = (await threadOf(job, threadKey))?.active_assignment;
  return Boolean(agent?.repo ?? agent?.environment);
}
