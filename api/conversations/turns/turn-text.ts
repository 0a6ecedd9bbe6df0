import type { StoredPart } from "../../../protocol/api/content.ts";
import type { Message } from "../../../protocol/api/conversations.ts";
import type { FilesNotice } from "../../../protocol/api/events.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { openChannel } from "../origin.ts";

export type Spoken = Pick<Message, "role" | "parts" | "user_id" | "metadata"> & { vouched: boolean };

export const NOTICES: Record<FilesNotice, string> = {
  files_expired: "This thread was idle for so long that its files were deleted. The conversation is intact.",
  files_lost:
    "The machine that held this thread's files is out of reach, so it goes on without them. The conversation is intact.",
};

export interface TurnContext {
  attempt: number;
  isReadOnly: boolean;
  notice: FilesNotice | null;
  goal: { objective: string; turns: number; max_turns: number; isThisTurn: boolean } | null;
  origin: Origin;
}

/** What the harness is given: Bobbin's own notes, then each message under its speaker's name. */
export function composeTurn(messages: Spoken[], context: TurnContext): StoredPart[] {
  const notes = notesFor(context).map((note): StoredPart => ({ type: "text", text: `[Bobbin: ${note}]` }));
  return [...notes, ...messages.flatMap((message) => withSpeaker(message, context.origin.platform))];
}

export function withSpeaker(message: Spoken, platform: string | null): StoredPart[] {
  const speaker = speakerLabel(message, platform);
  const [first, ...rest] = message.parts;
  if (!speaker) return message.parts;
  if (first?.type === "text") return [{ type: "text", text: `${speaker}: ${first.text}` }, ...rest];
  return [{ type: "text", text: `${speaker}:` }, ...message.parts];
}

export function speakerLabel({ role, user_id, metadata, vouched }: Spoken, platform: string | null): string | null {
  // Where people talk, a name must be that of the person who spoke.
  if (!vouched && platform !== null) return "A script";
  if (role === "assistant") return "You, earlier";
  if (role === "system") return "System";
  const name = oneLine(metadata.user_name);
  if (name && user_id && platform === "slack") return `${name} (<@${user_id}>)`;
  return name ?? oneLine(user_id);
}

/** A name from outside, made safe to put on a line of a prompt or a commit message. */
export function oneLine(value: unknown): string | null {
  if (typeof value !== "string") return null;
  const flat = value.replace(/[\s\p{Cc}<>]+/gu, " ").trim();
  return flat.slice(0, 200) || null;
}

function notesFor({ attempt, isReadOnly, notice, goal, origin }: TurnContext): string[] {
  const channel = openChannel(origin);
  const notes = [
    channel && `this thread is in the ${origin.platform === "slack" ? "Slack " : ""}channel ${channel}.`,
    notice && NOTICES[notice],
    attempt > 1 &&
      "you were interrupted while working on the request below, because your sandbox was lost. Nothing had been changed " +
        "outside it. Your files may hold unfinished work, so check them before you go on.",
    isReadOnly &&
      "this turn is read-only. Any request that could change something outside the sandbox will be refused.",
    goal && !goal.isThisTurn && `the thread has a goal, which you will return to after this request: ${goal.objective}`,
    goal?.isThisTurn &&
      `this is turn ${goal.turns} of at most ${goal.max_turns} toward the thread's goal. Once you have checked that it is ` +
        'met, run `call goal met "<what was done>"`. If you cannot go on without a person, run ' +
        `\`call goal blocked "<what you need>"\`. Otherwise another turn follows. The goal: ${goal.objective}`,
  ];
  return notes.filter((note) => typeof note === "string");
}
