import type { Execution } from "../../protocol/api/conversations.ts";
import { isFinal } from "../../protocol/api/events.ts";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import type { PersonOverview } from "../../protocol/api/front-ends.ts";
import { fieldsOf, listOf, stringOf } from "../read/json.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { historyOf, postName } from "../work/thread-history.ts";
import type { InThread } from "./inbound.ts";

// A schedule's or a script's turn runs under a thread key of its own, but to people it is work in the place where it answers.

/** Those whose Stop button is in this thread. */
export async function visitorsIn(job: Job, place: InThread): Promise<Execution[]> {
  const history = (await historyOf(job, place).catch(ignoreRefusal)) ?? [];
  const ids = history
    .filter((message) => postName(job, message) === "progress")
    .flatMap(({ blocks }) => listOf(blocks).map(({ accessory }) => fieldsOf(accessory)))
    .flatMap(({ action_id, value }) => (action_id === "stop_turn" ? stringOf(value) : []));
  const own = slackThreadKey(place.channel, place.threadTs);
  return (await unfinished(job, ids)).filter(({ thread_key }) => thread_key !== own);
}

/** A person's own that were set up in this direct conversation. */
export async function visitorsInDirect(job: Job, { channel, user }: InThread): Promise<Execution[]> {
  const { turns } = await job.api.request<PersonOverview>("GET", `/agent/people/${encodeURIComponent(user)}`);
  const ids = turns.flatMap((turn) =>
    turn.thread_key.startsWith(slackThreadKey(channel, "")) ? [] : turn.execution_id,
  );
  return (await unfinished(job, ids)).filter(({ origin }) => origin.channel === channel);
}

/** Returns whether there were any. They are found once, so that a second try stops no later turn. */
export async function stopVisitors(job: Job, find: () => Promise<Execution[]>): Promise<boolean> {
  const ids = await job.lease.once("visitors", async () => (await find()).map(({ execution_id }) => execution_id));
  for (const id of ids) await job.api.cancel(id).catch(ifAbsent);
  return ids.length > 0;
}

async function unfinished({ api }: Job, ids: string[]): Promise<Execution[]> {
  const turns = await Promise.all(ids.map((id) => api.execution(id).catch(ifAbsent)));
  return turns.flatMap((turn) => (turn && !isFinal(turn.status) ? turn : []));
}
