// Acts on what the githubbot saw. The turn, the card and the notes of what was seen commit together, so nothing is
// missed or doubled.

import { ApiError } from "../../lib/errors.ts";
import type { DeliveryTarget } from "../../protocol/api/conversations.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { FOLLOWER, type WatchReport } from "../../protocol/api/pull-requests.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import type { Core } from "../base/core.ts";
import type { Transaction } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { replaceSandbox } from "../conversations/sandboxes/ensure.ts";
import { type LockedThread, withThread } from "../conversations/threads/lock.ts";
import { storeMessage } from "../conversations/threads/messages.ts";
import { cancelTurn } from "../conversations/turns/cancel.ts";
import { TURN_COLUMNS, type TurnRow, unfinishedTurns } from "../conversations/turns/rows.ts";
import { placeToAnswer, wakeThread } from "../conversations/turns/wake.ts";
import { enqueuePost, upsertCard } from "../queues/deliveries/changes.ts";
import { endWatch, markFound, markPolled, markWoken } from "./changes.ts";

interface Row {
  id: string;
  repo: string | null;
  number: number | null;
  execution_id: string;
  woken_id: string | null;
}

const THREAD_ENDED = "The thread behind this pull request has ended, so I no longer follow it.";

export async function takeReport(
  { db, settings }: Pick<Core, "db" | "settings">,
  id: string,
  report: WatchReport,
): Promise<void> {
  const owner = await db.first<{ thread_key: string | null }>(
    sql`select thread_key from github_watches where id = ${id}`,
  );
  if (owner?.thread_key)
    return withThread(db, owner.thread_key, async (thread) =>
      apply(thread, await leasedWatch(thread.tx, id, report), report, settings.BOBBIN_PUBLIC_URL),
    );
  await db.transaction(async (tx) => markPolled(tx, (await leasedWatch(tx, id, report)).id, report));
}

async function leasedWatch(tx: Transaction, id: string, { lease_epoch }: WatchReport): Promise<Row> {
  const row = await tx.first<Row>(sql`
    select id, repo, number, execution_id, woken_id from github_watches
    where id = ${id} and lease_epoch = ${lease_epoch} for update`);
  if (!row) throw new ApiError(409, "LEASE_LOST", "This watch has ended, or another claim has taken it.");
  return row;
}

async function apply(thread: LockedThread, row: Row, report: WatchReport, publicUrl?: string): Promise<void> {
  const { tx } = thread;
  const { id } = row;
  const { found, card, wake, notice, is_ended = false } = report;
  const first = await tx.first<TurnRow>(sql`select ${TURN_COLUMNS} from executions where id = ${row.execution_id}`);
  const [repo, number] = found ? [found.repo.toLowerCase(), found.number] : [row.repo, row.number];
  if (!first) return endWatch(tx, id);
  if (repo === null || number === null) return is_ended ? endWatch(tx, id) : markPolled(tx, id, report);
  if (found && !(await markFound(tx, id, repo, number))) return endWatch(tx, id);

  const step = `pull-request-${id}-${report.lease_epoch}`;
  const inThread = first.delivery ?? placeToAnswer(first.origin);
  const onGitHub: DeliveryTarget = { platform: "github", channel: repo, thread_ts: String(number) };
  async function say(name: string, text: string): Promise<void> {
    await enqueuePost(tx, { id: `${step}-${name}-github`, target: onGitHub, text });
    if (inThread)
      await enqueuePost(tx, { id: `${step}-${name}`, target: inThread, text: `${repo}#${number}: ${text}` });
  }

  const page = publicUrl && publicUrl + threadPagePath(thread.key);
  if (found) await enqueuePost(tx, { id: `${step}-link`, target: onGitHub, text: linkBack(first.origin, page) });
  if (card && inThread) {
    const payload = { text: card, pull_request: { repo, number, is_open: !is_ended } };
    upsertCard(tx, { id: `pull-request-${id}`, threadKey: thread.key, target: inThread, payload });
  }
  if (notice) await say("notice", notice);
  if (report.cancels) {
    const woken = (await unfinishedTurns(thread)).find((turn) => turn.id === row.woken_id);
    if (woken) await cancelTurn(thread, woken);
  }
  if (wake) {
    const turnId = await wakeThread(thread, { id: step, turnId: first.id, text: wake.text, actor: FOLLOWER });
    if (!turnId) return say("ended", THREAD_ENDED).then(() => endWatch(tx, id));
    markWoken(tx, id, turnId, wake.may_merge);
  }
  if (!is_ended) return markPolled(tx, id, report);
  endWatch(tx, id);
  await leaveWord(thread, `${repo}#${number}`);
  await freeSandbox(thread);
}

/** It starts no turn. Without it, the agent would push the next request's work to a branch that nobody will merge. */
async function leaveWord(thread: LockedThread, pull: string): Promise<void> {
  const text =
    `[Bobbin: your pull request ${pull} has been merged or closed, so a push to its branch no longer reaches it. ` +
    "For further changes, fetch, begin a new branch from the base branch, and open another pull request.]";
  const { generation } = thread.row;
  await storeMessage(thread, { role: "system", parts: [{ type: "text", text }], generation, vouched: true });
}

/**
 * Links to the thread and quotes none of it, since those who read the pull request may not be allowed to see the
 * thread.
 */
function linkBack({ platform, channel, thread }: Origin, page: string | undefined): string {
  const how = "Review it or mention `@bobbin`, and I will go on there. `@bobbin stop` ends that.";
  const issue = platform === "github" && channel && thread && `${channel.replace(/^github:/, "")}#${thread}`;
  if (page) return `This pull request comes from [a thread](${page})${issue ? ` about ${issue}` : ""}. ${how}`;
  if (platform === "slack" && channel && thread) {
    const address = `https://slack.com/archives/${encodeURIComponent(channel)}/p${thread.replace(/\D/g, "")}`;
    return `This pull request comes from [a Slack thread](${address}). ${how}`;
  }
  return `This pull request comes from ${issue || "one of my threads"}. ${how}`;
}

/** The thread keeps its files and its conversation, and its next message starts another sandbox. */
async function freeSandbox(thread: LockedThread): Promise<void> {
  const idle = await thread.tx.rows<{ id: string }>(sql`
    select id from runtimes r where thread_key = ${thread.key} and state in ('starting', 'live')
      and not exists (select from executions where thread_key = r.thread_key and completed_at is null)
      and not exists (select from jobs where runtime_id = r.id)
      and not exists (select from github_watches where thread_key = r.thread_key and number is not null)`);
  for (const { id } of idle) await replaceSandbox(thread, id, "Its pull request has ended.");
}
