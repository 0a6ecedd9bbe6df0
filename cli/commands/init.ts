import { type Command, Option } from "commander";

export function register(program: Command): void {
  program
    .command("init")
    .description("set up a model key, Slack, GitHub and a first repository, checking each, then start Bobbin")
    .option("-y, --yes", "ask nothing: take keys from these flags and the environment, and keep what is saved")
    .option("--model-key-file <file>", "holds an Anthropic or OpenAI API key; - is stdin")
    .option("--slack-bot-token-file <file>", "holds the xoxb- token")
    .option("--slack-app-token-file <file>", "holds the xapp- token")
    .option("--github-token-file <file>", "holds a GitHub token")
    .option("--repo <owner/name>", "the repository that threads start in")
    .option("--no-check", "save without trying anything live")
    .option("--no-start", "only save the settings")
    .addOption(new Option("--service", "run it under systemd").conflicts("start"))
    .action(async (options) => {
      await (await import("../init/index.ts")).init(options);
    });
}
