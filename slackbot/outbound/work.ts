import type { ThreadEvent } from "../../protocol/api/events.ts";
import { type Holder, LEASE_SECONDS } from "../../sdk/front-end/index.ts";
import { closeGoal, closeTurn } from "../render/outcome.ts";
import { renderSummary } from "../render/progress.ts";
import { ignoreRefusal, isPermanent } from "../slack/errors.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { shareAttachments } from "../work/share.ts";
import { setAgentStatus } from "../work/status.ts";
import { unfinishedTurns } from "../work/threads.ts";
import { say } from "./answer.ts";
import { introduction } from "./introduction.ts";
import { LiveView, type WorkDelivery } from "./live-view.ts";
import { workButton } from "./work-button.ts";

/** Shows a turn or a goal while it runs, and then how it ended. */
export async function deliverWork(job: Job, delivery: WorkDelivery, holder: Holder): Promise<void> {
  const { api, lease, writer } = job;
  const live = new LiveView(job, delivery);
  await live.follow((signal) => eventsOf(job, delivery, signal));
  lease.signal.throwIfAborted();

  const latest = await api.deliveries.heartbeat(lease.id, { ...holder, lease_seconds: LEASE_SECONDS });
  const outcome = (latest.delivery as WorkDelivery).final_payload;
  if (!outcome) throw new Error("Its stream ended, but it has no result yet.");

  const settle = async (): Promise<void> => {
    const ts = await writer.posted("progress");
    const pageUrl = await job.pages.ofThread(delivery.thread_key);
    if (ts) await writer.update(ts, renderSummary(live.view, outcome, delivery.delivery.choice, pageUrl));
  };
  const clear = (): Promise<void> => live.statusShown.then(() => clearStatus(job, delivery));
  try {
    await live.showAsides();
    // A turn that only asked a question has that as its answer, and it has just been shown.
    const isShown = [...live.view.notices.values()].some(({ message }) => message === outcome.result_text);
    const unshown = isShown ? { ...outcome, result_text: "" } : outcome;
    const closing = "goal_id" in unshown ? closeGoal(unshown, delivery.thread_key ?? "") : closeTurn(unshown);
    if (!isShown || "goal_id" in outcome) {
      const markdown = (await introduction(job, delivery)) + closing.markdown;
      await say(job, delivery, { ...closing, markdown }, await workButton(job, delivery, live.view));
    }
    await shareAttachments(job, outcome.attachments);
  } catch (error) {
    // This will not be tried again, so a Stop button must not be left behind.
    if (isPermanent(error)) await Promise.all([settle().catch(() => {}), clear()]);
    throw error;
  }
  await Promise.all([settle().catch(ignoreRefusal), clear()]);
}

async function* eventsOf({ api }: Job, delivery: WorkDelivery, signal: AbortSignal): AsyncGenerator<ThreadEvent> {
  const { kind, execution_id: id, thread_key, after_event_id: afterEventId } = delivery;
  try {
    if (kind === "turn") return yield* api.events(thread_key ?? "", { afterEventId, executionId: id, signal });
    // Other people's turns may run between a goal's own, and have deliveries of their own.
    const turns = new Set<string | null>();
    for await (const event of api.events(thread_key ?? "", { afterEventId, signal })) {
      if (event.event === "execution_state" && event.data.goal_id === id) turns.add(event.data.execution_id);
      if (event.event === "goal_state" ? event.data.goal_id === id : turns.has(event.data.execution_id)) yield event;
      if (event.event === "goal_state" && event.data.goal_id === id && event.data.status !== "active") return;
    }
  } catch (error) {
    // The thread was purged.
    ifAbsent(error);
  }
}

async function clearStatus(job: Job, { thread_key }: WorkDelivery): Promise<void> {
  if (!job.self.scopes.includes("assistant:write")) return;
  const turns = await unfinishedTurns(job, thread_key ?? "").catch(() => []);
  // The status is the thread's, so it stays while there is another turn to do.
  const isBusy = turns.some(({ status }) => status !== "cancel_requested");
  if (!isBusy) await setAgentStatus(job, job.writer.place, "active");
}
