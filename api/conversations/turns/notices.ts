import { ApiError } from "../../../lib/errors.ts";
import { truncateBytes } from "../../../lib/text.ts";
import type { NoticeEvent } from "../../../protocol/api/events.ts";
import type { SystemEvent } from "../../../protocol/api/harness-events.ts";
import { QUESTION_LIMITS } from "../../../protocol/api/limits.ts";
import { type Question, question, questionText } from "../../../protocol/api/questions.ts";
import { sql } from "../../base/db/sql.ts";
import { markGoalReported } from "../goals/changes.ts";
import { activeGoal } from "../goals/rows.ts";
import type { LockedThread } from "../threads/lock.ts";
import { storeMessage } from "../threads/messages.ts";
import { currentTurn, type TurnRow } from "./rows.ts";

// What is said to a thread in mid-turn. Each is a `notice`, which front ends show as a message that stays.

const NOTICE_BYTES = 16_000;

/** `call ask`. */
export async function askThread(thread: LockedThread, asked: Question): Promise<void> {
  const turn = await currentTurn(thread);
  if (turn?.status !== "running") throw new ApiError(409, "NO_RUNNING_TURN", "A question can be asked only in a turn.");
  if (await putQuestion(thread, turn, asked)) return;
  const message = `This turn has sent ${QUESTION_LIMITS.perTurn} questions and messages, which is the limit. Say the rest in your answer.`;
  throw new ApiError(429, "TOO_MANY_QUESTIONS", message);
}

/** A runner's notice that is meant to stay. Returns false if it is not one, or the turn has sent too many. */
export async function keepNotice(thread: LockedThread, turn: TurnRow, event: SystemEvent): Promise<boolean> {
  const { kind, message, options } = event;
  if (!kind || !message) return false;
  if (kind !== "question") return postNotice(thread, turn, { kind, message });
  const asked = question.safeParse({ question: message, options });
  if (asked.success) return putQuestion(thread, turn, asked.data);
  // A harness's own tool cannot be refused, so what does not fit on buttons is shown as text.
  return postNotice(thread, turn, { kind, message: questionText({ question: message, options: options ?? [] }) });
}

/** An agent that asked and said no more has the question as its answer. */
export async function lastQuestion({ tx }: LockedThread, turn: TurnRow): Promise<string> {
  const found = await tx.first<{ text: string }>(sql`
    select parts -> 0 ->> 'text' as text from messages
    where execution_id = ${turn.id} and role = 'assistant' and metadata ->> 'notice' = 'question' order by seq desc limit 1`);
  return found?.text ?? "";
}

async function putQuestion(thread: LockedThread, turn: TurnRow, asked: Question): Promise<boolean> {
  if (!(await postNotice(thread, turn, { kind: "question", message: questionText(asked), ...asked }))) return false;
  // Otherwise the goal's next turn would start before anyone could answer.
  const goal = turn.goal_id ? await activeGoal(thread) : undefined;
  if (goal?.id === turn.goal_id && !goal.reported) markGoalReported(thread, goal, "blocked", "It waits for an answer.");
  return true;
}

/** False if the turn has sent too many. */
export async function postNotice(
  thread: LockedThread,
  turn: TurnRow,
  notice: Omit<NoticeEvent, "type" | "execution_id">,
): Promise<boolean> {
  const { sent } = await thread.tx.one<{ sent: number }>(sql`
    select count(*) as sent from messages where execution_id = ${turn.id} and metadata ->> 'notice' is not null and role <> 'user'`);
  if (sent >= QUESTION_LIMITS.perTurn) return false;
  const message = truncateBytes(notice.message, NOTICE_BYTES);
  thread.emit({ event: "notice", data: { type: "notice", execution_id: turn.id, ...notice, message } });
  await storeMessage(thread, {
    role: "assistant",
    parts: [{ type: "text", text: message }],
    metadata: { notice: notice.kind },
    generation: turn.generation,
    turnId: turn.id,
    vouched: true,
  });
  return true;
}
