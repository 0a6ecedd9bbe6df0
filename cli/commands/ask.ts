import type { Command } from "commander";
import type { AskOptions } from "../ask/conversation.ts";

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Those that `ask` and `chat` share. */
export function withThreadOptions(command: Command): Command {
  return command
    .option("-t, --thread <key>", "continue this thread, or start one with this key")
    .option("--harness <name>", "the agent CLI to use")
    .option("--model <name>", "the model to use")
    .option("--effort <level>", "how hard the model thinks: low, medium, high, xhigh or max")
    .option("--persona <name>", "a persona from an overlay")
    .option("--repo <repo>", "a repository to work in, a pull request's address, or . for this folder's remote")
    .option("--branch <name>", "the branch to start on")
    .option("--env <name>", "an environment from an overlay")
    .option("-q, --quiet", "leave out tool steps and hints")
    .option("-f, --file <path>", "attach a file; may be repeated", collect)
    .option("--save-to <folder>", "where to save the files that the agent shares", "bobbin-files")
    .option("--no-save", "leave shared files in the thread");
}

const DETAILS = `
The agent's words go to stdout, and all else to stderr. Without --thread, a new key is made and printed.
Changing a thread's harness, model or repository keeps its files and conversation.
With --repo . the agent clones the remote, so it does not see work that you have not pushed.
On a terminal you are asked to approve held requests. Elsewhere you get a link to the console.
It waits out a restart of Bobbin. Ctrl-C cancels the turn, and a second one leaves without waiting.

Exit codes: 0 if the turn completed, 130 after Ctrl-C, and 1 otherwise.`;

export function register(program: Command): void {
  withThreadOptions(program.command("ask"))
    .description("ask the agent, and stream its answer")
    .argument("[question...]", "piped input is added after it")
    .addHelpText("after", DETAILS)
    .action(async (words: string[], options: AskOptions) => {
      process.exitCode = await (await import("../ask/index.ts")).ask(words.join(" "), options);
    });
}
