import type { Command } from "commander";
import type { AskOptions } from "../ask/conversation.ts";
import { withThreadOptions } from "./ask.ts";

const DETAILS = `
/file PATH, /harness NAME and the like apply to your next message. /new starts another thread, and /exit leaves.
A paste is one message, and a line that ends in a backslash goes on. From a pipe, each line is a message.`;

export function register(program: Command): void {
  withThreadOptions(
    program.command("chat").description("talk to the agent, turn after turn").addHelpText("after", DETAILS),
  ).action(async (options: AskOptions) => {
    process.exitCode = await (await import("../chat/index.ts")).chat(options);
    process.stdin.destroy();
  });
}
