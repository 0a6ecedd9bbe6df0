import { ApiError } from "../../../lib/errors.ts";
import type { InputPart } from "../../../protocol/api/content.ts";
import { saysClear, saysStop, splitCommand } from "../../../protocol/commands.ts";
import { stopWaitingGoal, waitingGoal } from "../goals/answers.ts";
import { activeGoal } from "../goals/rows.ts";
import { stopGoal } from "../goals/start.ts";
import type { LockedThread } from "../threads/lock.ts";
import { release } from "../threads/release.ts";
import { resetConversation } from "../threads/reset.ts";
import { cancelTurn } from "./cancel.ts";
import { currentTurn, unfinishedTurns } from "./rows.ts";

/** A reply that is meant for Bobbin, not for the agent. `stop_words` is one only while there is work to stop. */
export interface Control {
  name: "stop" | "stop_words" | "release" | "clear_goal" | "new";
  /** What follows `/new`. */
  request: string;
}

const WORKS_HERE = "The commands here are /stop, /new, /release, /goal OBJECTIVE and /goal clear.";
const SLACK_ONLY = ["/help", "/status", "/mute", "/unmute", "/setup", "/diff", "/signin", "/connections", "/memory"];

/** Reads it as Slack does. Anything else that starts with a slash, such as a path, is for the agent. */
export function readControl(text: string, hasFiles: boolean): Control | undefined {
  const { name, rest } = splitCommand(text.trim());
  if (name === "/new") return { name: "new", request: rest };
  if (hasFiles) return undefined;
  if (name === "/goal" && saysClear(rest)) return { name: "clear_goal", request: "" };
  if (name === "/stop") return { name: "stop", request: "" };
  if (saysStop(text.trim())) return { name: "stop_words", request: "" };
  if (rest) return undefined;
  if (name === "/release") return { name: "release", request: "" };
  if (name === "/goal" || SLACK_ONLY.includes(name))
    throw new ApiError(422, "INVALID_REQUEST", `${name} by itself works only in Slack. ${WORKS_HERE}`);
  return undefined;
}

/** Returns false if the words turn out to be for the agent: with nothing running, "cancel" may answer its question. */
export async function obey(thread: LockedThread, { name }: Control): Promise<boolean> {
  const nothing = (why: string): ApiError => new ApiError(422, "INVALID_REQUEST", why);
  switch (name) {
    case "stop_words":
      return stopWork(thread);
    case "stop":
      if (!(await stopWork(thread))) throw nothing("Nothing is running in this thread.");
      break;
    case "clear_goal":
      if (!((await activeGoal(thread)) ?? (await waitingGoal(thread))))
        throw nothing("This thread has no goal in progress.");
      await stopGoal(thread, null);
      await stopWaitingGoal(thread);
      break;
    case "release":
      if (!(await release(thread, { cancel_inflight: true, stop_runtime: true, purge: false }, [])))
        throw nothing("This thread has no sandbox to release.");
      break;
    case "new":
      await stopWork(thread);
      resetConversation(thread);
      await stopWaitingGoal(thread);
  }
  return true;
}

/** What is left for the agent. */
export function partsAfter({ request }: Control, parts: InputPart[]): InputPart[] {
  const files = parts.filter(({ type }) => type !== "text");
  return request ? [{ type: "text", text: request }, ...files] : files;
}

async function stopWork(thread: LockedThread): Promise<boolean> {
  if (!((await currentTurn(thread)) ?? (await activeGoal(thread)))) return false;
  await stopGoal(thread, null);
  for (const turn of (await unfinishedTurns(thread)).toReversed()) await cancelTurn(thread, turn);
  return true;
}
