// What the runner itself tells the agent, when a turn needs more than its first prompt.

import { systemNote } from "../../harnesses/setup.ts";

export const AFTER_OUTAGE = systemNote(
  "the model's provider was unavailable for a while, and is back. Carry on with the request from where you were. " +
    "Every tool call above did run, so repeat none of them, and do not mention this note. Any message below may be one " +
    "that you have already dealt with.",
);

export const AFTER_CUT_OFF = systemNote(
  "your last message reached the output limit. Go on from its very next character, with no preamble and nothing repeated.",
);

export function afterRefusal(error: string): string {
  return systemNote(
    "this is a new conversation, because the model's provider refused the last one. Something in it, such as a file or " +
      "a command's output, may have been the cause, so take care not to read that in again. Your files are as you left " +
      `them, and may hold unfinished work. The refusal: ${error.slice(0, 300)}`,
  );
}
