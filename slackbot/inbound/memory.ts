import type { MemoryAsker, MemoryScope } from "../../protocol/api/memories.ts";
import { readMrkdwn } from "../read/inline.ts";
import { namesIn } from "../read/names.ts";
import { surroundingsOf } from "../read/surroundings.ts";
import { plain } from "../render/blocks.ts";
import { MEMORY_USAGE, renderMemories, renderMemoryCard } from "../render/memory.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import { ifAbsent } from "../work/api-errors.ts";
import type { Job } from "../work/job.ts";
import { privately, whisper } from "../work/whisper.ts";
import type { Click, Said, SlashCommand } from "./inbound.ts";
import { mayPress } from "./membership.ts";

/** `/memory`, typed as a slash command or said in a thread. The API decides which notes it reaches. */
export async function onMemoryCommand(job: Job, from: SlashCommand | Said, rest: string): Promise<void> {
  const { memories } = job.api;
  const to = privately(from);
  const reply = (words: string): Promise<void> => whisper(job, to, plain(words));
  if (from.kind === "message" && (from.message.bot_id || from.message.app_id)) return;
  if (from.kind === "command" && !(await job.directory.isMember(from.channel, from.user)))
    return reply("We both need to be in this channel.");

  const typed = from.kind === "command" ? readMrkdwn(rest, await namesIn(job, { ts: "0.0", text: rest })) : rest;
  const [, verb = "", words = ""] = /^(\S*)\s*(.*)$/s.exec(typed.trim()) ?? [];
  const [, id = "", text = ""] = /^`?(mem-\w+)`?\s*(.*)$/s.exec(words) ?? [];
  const asker = await originQueryOf(job, from);
  const action = verb.toLowerCase();
  if (/^(list|\d{0,3})$/.test(action) && !words) {
    const notes = (await memories.list(asker)).memories;
    return whisper(job, to, renderMemories(notes, asker.visibility === "public", Number(action) || 1));
  }
  if ((action === "add" || action === "save") && words) {
    // A phone turns two hyphens into a dash.
    const [, scope = "channel", note = ""] = /^(?:(?:--|—)(channel|me|team)\b)?(.*)$/s.exec(words) ?? [];
    await memories.save({ text: note, scope: scope as MemoryScope }, asker);
    return reply("Saved.");
  }
  if (action === "edit" && id && text) return memories.edit(id, { text }, asker).then(() => reply("Changed."));
  if (action === "forget" && id && !text) {
    await job.lease.once("forgotten", async () => (await memories.forget(id, asker)).ok);
    return reply("Forgotten.");
  }
  return reply(`\`/memory\` lists what is remembered here. ${MEMORY_USAGE}`);
}

/** The Forget button of a note's own message. Whoever is in the channel may press it. */
export async function forgetShown(job: Job, click: Click): Promise<void> {
  if (!(await mayPress(job, click))) return;
  // The message proves that the note was saved here, even if the channel has been made private since.
  await job.api.memories.forget(click.value).catch(ifAbsent);
  if (!click.message) return;
  const forgotten = renderMemoryCard({ id: click.value, scope: "channel", text: null });
  await job.writer.update(click.message.ts, forgotten, { priority: "urgent" }).catch(ignoreRefusal);
}

/** A Forget button in the list that `/memory` gave. */
export async function forgetListed(job: Job, click: Click): Promise<void> {
  if (!(await mayPress(job, click))) return;
  const asker = await originQueryOf(job, click);
  await job.api.memories.forget(click.value, asker).catch(ifAbsent);
  const { memories } = await job.api.memories.list(asker);
  await whisper(job, click, renderMemories(memories, asker.visibility === "public"), true);
}

async function originQueryOf(job: Job, { channel, threadTs, user }: SlashCommand | Said | Click): Promise<MemoryAsker> {
  const { visibility, guest } = await surroundingsOf(job, channel, user);
  return { channel, thread: threadTs, visibility, ...(guest && { guest: "true" }), user_id: user };
}
