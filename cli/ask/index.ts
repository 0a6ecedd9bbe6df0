import { connect } from "../connect.ts";
import { BOBBIN } from "../invocation.ts";
import { onInterrupt } from "../signals.ts";
import { type AskOptions, Conversation } from "./conversation.ts";
import { readQuestion } from "./question.ts";

const EXIT_CODES = { completed: 0, failed: 1, interrupted: 130 };

/** Returns the exit code. */
export async function ask(words: string, options: AskOptions): Promise<number> {
  const message = await readQuestion(words);
  const conversation = new Conversation(connect(), options);
  onInterrupt(
    () => conversation.interrupt(),
    () => process.exit(EXIT_CODES.interrupted),
  );
  const outcome = await conversation.turn(message, options, options.file ?? []);
  if (!options.thread) conversation.hint(`To continue: ${BOBBIN} ask --thread ${conversation.threadKey} "…"`);
  return EXIT_CODES[outcome];
}
