import type { Command } from "commander";
import type { AskOptions } from "../ask/conversation.ts";
import { withThreadOptions } from "./ask.ts";

export function register(program: Command): void {
  withThreadOptions(program.command("chat").description("talk to the agent, turn after turn")).action(
    async (options: AskOptions) => {
      process.exitCode = await (await import("../chat/index.ts")).chat(options);
      process.stdin.destroy();
    },
  );
}
