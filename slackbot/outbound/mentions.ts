import type { PostMentions } from "../../protocol/api/deliveries.ts";
import { referencesIn } from "../read/names.ts";
import { type Mentions, oneLine } from "../render/escape.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { messagesIn } from "../slack/history.ts";
import { isOwn } from "../slack/identity.ts";
import type { Job } from "../work/job.ts";

const LOOKUPS = 30;

const MENTION = /<(?:@(?=[UW])|!subteam\^(?=S))([A-Z0-9]{2,21})(?:\|[^<>\n]{0,100})?>/g;

export function idsMentionedIn(text: string): string[] {
  return [...new Set(Array.from(text.matchAll(MENTION), ([, id]) => id ?? ""))];
}

/** A script notifies the people that it names. It may be passing on an agent's words, so groups only if it asks to. */
export function asWritten(ids: string[], allowed: PostMentions = false): Mentions {
  const notified = ids.filter((id) => (isGroup(id) ? allowed === true : allowed));
  return Object.fromEntries(notified.map((id) => [id, isGroup(id) ? `<!subteam^${id}>` : `<@${id}>`]));
}

/** The agent may notify people who are in the thread. Anyone else, and any user group, is written by name. */
export async function resolveMentions(job: Job, ids: string[], requester: string | null): Promise<Mentions> {
  const isPlain = ids.every((id) => id === requester || isGroup(id));
  const present = isPlain ? undefined : await peopleIn(job).catch(ignoreRefusal);
  const { directory } = job;
  const entries = ids.slice(0, LOOKUPS).map(async (id) => {
    if (!isGroup(id) && (id === requester || present?.has(id))) return [id, `<@${id}>`];
    const name = isGroup(id) ? await directory.rooms.groupHandle(id) : (await directory.person(id)).name;
    return [id, `@${oneLine((name ?? id).replace(/[<>`]/g, ""), 60)}`];
  });
  return Object.fromEntries(await Promise.all(entries));
}

function isGroup(id: string): boolean {
  return id.startsWith("S");
}

/** Those who wrote in the thread, and those whom they mentioned. */
async function peopleIn({ slack, self, lease, writer }: Job): Promise<Set<string>> {
  const people = new Set<string>();
  if (!writer.place.threadTs) return people;
  for await (const message of messagesIn(slack, writer.place, { priority: "urgent", signal: lease.signal })) {
    if (isOwn(self, message)) continue;
    for (const id of [message.user ?? "", ...referencesIn(message)]) people.add(id);
  }
  return people;
}
