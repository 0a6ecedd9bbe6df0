import { type Command, Option } from "commander";

const DETAILS = `
After SIGTERM or a crash, sandboxes, their turns and the embedded Postgres go on, and the next start adopts them.
After Ctrl-C or "bobbin stop" they end, but threads keep their files and conversations.
Several starts may share a data folder, each with its own ports. Ctrl-C ends everything only in the last API.`;

export function register(program: Command): void {
  program
    .command("start")
    .description("run the API and the slackbot; Ctrl-C stops everything, SIGTERM hands over")
    .addOption(new Option("--only <part>", "run just one of them").choices(["api", "slackbot"]))
    .option("-b, --background", "return once it is ready, and leave it running")
    .addOption(new Option("--run-by <what>").choices(["background", "service"]).hideHelp())
    .addHelpText("after", DETAILS)
    .action(async (options) => (await import("../start.ts")).start(options));
}
