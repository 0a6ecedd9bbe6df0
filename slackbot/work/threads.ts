import type { Execution, Goal, Message, ThreadStatus } from "../../protocol/api/conversations.ts";
import { isFinal } from "../../protocol/api/events.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import type { Bot } from "../bot.ts";
import { ifAbsent } from "./api-errors.ts";

// Reads a thread's state from the API. An unknown thread is not an error here.

export function threadOf({ api }: Bot, threadKey: string): Promise<ThreadStatus | undefined> {
  return api.status(threadKey).catch(ifAbsent);
}

export function goalOf({ api }: Bot, threadKey: string): Promise<Goal | undefined> {
  return api.goal(threadKey).catch(ifAbsent);
}

/** Newest first. */
export async function latestTurns({ api }: Bot, threadKey: string): Promise<Execution[]> {
  const turns: Execution[] = [];
  let cursor: string | undefined;
  do {
    const limit = LIMITS.queuedTurnsPerThread - turns.length;
    const page = await api.executions(threadKey, { limit, cursor }).catch(ifAbsent);
    turns.push(...(page?.executions ?? []));
    cursor = (page?.has_more && page.cursor) || undefined;
  } while (cursor && turns.length < LIMITS.queuedTurnsPerThread);
  return turns;
}

/** Newest first. */
export async function unfinishedTurns(bot: Bot, threadKey: string): Promise<Execution[]> {
  return (await latestTurns(bot, threadKey)).filter(({ status }) => !isFinal(status));
}

/** The turn that is running, or is next to. */
export async function turnInHand(bot: Bot, threadKey: string): Promise<Execution | undefined> {
  return (await unfinishedTurns(bot, threadKey)).at(-1);
}

/** A turn that was stopped, or refused by a budget, before it began. No later turn is given its messages. */
export function isUnheard({ attempts, status, terminal_reason }: Execution): boolean {
  return attempts === 0 && (status === "cancelled" || terminal_reason === "budget_exceeded");
}

/** The transcript in pages, newest first. */
export async function* transcriptPages({ api }: Bot, threadKey: string): AsyncGenerator<Message[]> {
  let cursor: string | undefined;
  do {
    const page = await api.messages(threadKey, { order: "desc", limit: 20, cursor });
    yield page.messages;
    cursor = (page.has_more && page.cursor) || undefined;
  } while (cursor);
}
