import { homedir } from "node:os";
import { SetupError } from "../../lib/settings.ts";
import { ApiError } from "../../protocol/client.ts";
import { type AskOptions, type Choices, Conversation } from "../ask/conversation.ts";
import { checkFiles } from "../ask/files.ts";
import { connect } from "../connect.ts";
import { BOBBIN } from "../invocation.ts";
import { printable } from "../terminal.ts";
import { messages } from "./input.ts";

const CHOICES = ["harness", "model", "effort", "persona", "repo", "branch", "env"];
/** npm passes on a Ctrl-C that the terminal has already sent. */
const REPEAT_MS = 1500;

const HELP = `/file PATH     attach a file to the next message
/harness NAME  switch with the next message; also /model, /effort, /persona, /repo, /branch and /env
/new           start another thread
/exit          leave, as Ctrl-D does
End a line with \\ to go on to the next. Ctrl-C cancels a turn.`;

/** Returns the exit code, which from a pipe is 1 if any message failed. */
export async function chat(options: AskOptions): Promise<number> {
  const connection = connect();
  let files = options.file ?? [];
  checkFiles(files);
  await connection.client.catalog();
  let conversation = new Conversation(connection, options);
  let choices: Choices = options;
  let hasFailed = false;
  let interruptedAt: number | undefined;
  process.on("SIGINT", () => {
    if (interruptedAt && Date.now() - interruptedAt > REPEAT_MS) process.exit(130);
    if (!interruptedAt) conversation.interrupt();
    interruptedAt ??= Date.now();
  });

  async function handle(message: string): Promise<void> {
    const [, command = "", argument = ""] = /^\/(\w+)(?:\s+(.*))?$/.exec(message) ?? [];
    if (command === "help") return console.error(HELP);
    if (command === "new") {
      conversation = new Conversation(connection, { ...options, thread: undefined });
      choices = options;
      return conversation.hint(`Now in the thread ${conversation.threadKey}.`);
    }
    if (command === "file" || CHOICES.includes(command)) {
      if (!argument) throw new SetupError(`Say which, as in /${command} NAME.`);
      const value = argument.replace(/^(["'])(.*)\1$/, "$2").replace(/^~(?=\/)/, () => homedir());
      if (command === "file") checkFiles([...files, value]);
      if (command === "file") files = [...files, value];
      else choices = { ...choices, [command]: value };
      return conversation.hint("That goes with your next message.");
    }
    const outcome = await conversation.turn(message, choices, files);
    hasFailed ||= outcome !== "completed";
    [choices, files] = [{}, []];
  }

  conversation.hint(`Chatting in the thread ${conversation.threadKey}. Type /help for commands, and /exit to leave.`);
  for await (const typed of messages()) {
    const message = typed.trim();
    if (/^\/(exit|quit)$/.test(message)) break;
    if (!message) continue;
    await handle(message).catch((error) => {
      if (!(error instanceof SetupError || error instanceof ApiError || "syscall" in error)) throw error;
      hasFailed = true;
      console.error(printable(error.message));
      // A choice that was refused would spoil every later message too.
      if (error instanceof ApiError && error.status === 422) choices = {};
    });
    if (interruptedAt && !process.stdin.isTTY) return 130;
    interruptedAt = undefined;
  }
  conversation.hint(`To continue: ${BOBBIN} chat --thread ${conversation.threadKey}`);
  return hasFailed && !process.stdin.isTTY ? 1 : 0;
}
