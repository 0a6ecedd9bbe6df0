import type { Command } from "commander";
import type { AskOptions } from "../ask/index.ts";

export function register(program: Command): void {
  program
    .command("ask")
    .description("ask the agent, and stream its answer")
    .argument("[question...]", "piped input is added after it")
    .option("-t, --thread <key>", "continue this thread, or start one with this key")
    .option("--harness <name>", "the agent CLI to use")
    .option("--model <name>", "the model to use")
    .option("--effort <level>", "how hard the model thinks: low, medium, high, xhigh or max")
    .option("--persona <name>", "a persona from an overlay")
    .option("--repo <repo>", "a repository to work in, or the address of a pull request")
    .option("--branch <name>", "the branch to start on")
    .option("--env <name>", "an environment from an overlay")
    .option("-q, --quiet", "leave out tool steps and hints")
    .action(async (words: string[], options: AskOptions) => {
      process.exitCode = await (await import("../ask/index.ts")).ask(words.join(" "), options);
    });
}
