import { type Command, Option } from "commander";

export function register(program: Command): void {
  program
    .command("start")
    .description("run the API and the slackbot; Ctrl-C stops everything, SIGTERM hands over")
    .addOption(new Option("--only <part>", "run just one of them").choices(["api", "slackbot"]))
    .option("-b, --background", "return once it is ready, and leave it running")
    .addOption(new Option("--run-by <what>").choices(["background", "service"]).hideHelp())
    .action(async (options) => (await import("../start.ts")).start(options));
}
