import { randomBytes } from "node:crypto";
import { styleText } from "node:util";
import { SetupError } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import type { Effort } from "../../protocol/api/effort.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { connect } from "../connect.ts";
import { BOBBIN } from "../invocation.ts";
import { onInterrupt } from "../signals.ts";
import { readQuestion } from "./question.ts";
import { TurnPrinter } from "./turn-printer.ts";

export interface AskOptions {
  thread?: string;
  harness?: string;
  model?: string;
  effort?: Effort;
  persona?: string;
  repo?: string;
  branch?: string;
  env?: string;
  quiet?: boolean;
}

const INTERRUPTED = 130;
/** About two minutes' worth, which covers a restart. */
const MAX_RECONNECTS = 120;

/** Returns the exit code. */
export async function ask(words: string, { thread, persona, env, quiet, ...selectors }: AskOptions): Promise<number> {
  const message = await readQuestion(words);
  const { client, url } = connect();
  const hint = (line: string): void => {
    if (!quiet) console.error(process.stderr.isTTY ? styleText("dim", line) : line);
  };
  const threadKey = thread ?? `cli:${randomBytes(5).toString("hex")}`;
  const threadPage = `${url.replace(/\/+$/, "")}/console/threads?${new URLSearchParams({ key: threadKey })}`;
  const answer = (text: string): boolean => process.stdout.write(text);
  const printer = new TurnPrinter({ answer, notice: console.error, step: hint }, threadPage);

  const accepted = client.execute({
    thread_key: threadKey,
    message,
    persona_id: persona,
    environment: env,
    ...selectors,
  });
  let interrupted = false;
  onInterrupt(
    () => {
      interrupted = true;
      printer.notice("Cancelling…");
      accepted
        .then(({ execution_id }) => client.cancel(execution_id))
        .catch((error) => printer.notice(errorMessage(error)));
    },
    () => process.exit(INTERRUPTED),
  );

  const { execution_id, goal_id } = await accepted;
  const completed = await follow(client, threadKey, execution_id, printer);
  if (goal_id && (await client.goal(threadKey)).status === "active") {
    printer.notice(`The goal goes on in further turns. Follow or stop it at ${threadPage}`);
  }
  if (!thread) hint(`To continue: ${BOBBIN} ask --thread ${threadKey} "…"`);
  if (completed) return 0;
  return interrupted ? INTERRUPTED : 1;
}

async function follow(client: BobbinClient, threadKey: string, turnId: string, printer: TurnPrinter): Promise<boolean> {
  const onReconnect = (cause: unknown, failures: number): void => {
    if (failures === 2) printer.notice("Bobbin does not answer. The turn is safe; trying again…");
    if (failures < MAX_RECONNECTS) return;
    throw new SetupError(`${errorMessage(cause)} The turn is kept in the thread ${threadKey}.`, { cause });
  };
  let completed = false;
  for await (const event of client.events(threadKey, { executionId: turnId, onReconnect })) {
    printer.print(event);
    if (event.event === "execution_state") completed = event.data.status === "completed";
  }
  return completed;
}
