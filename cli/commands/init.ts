import { type Command, Option } from "commander";

const DETAILS = `
Enter skips a question, and Ctrl-C saves nothing. Run it again to change an answer.
With --yes it also reads ANTHROPIC_API_KEY, OPENAI_API_KEY, SLACK_BOT_TOKEN, SLACK_APP_TOKEN and GITHUB_TOKEN,
and saves nothing if a check fails. A Bobbin in the background or under systemd is restarted, and loses no turn.

It writes two things in the data folder:
  settings.env  Your keys. The environment, .env and stored secrets win over it.
  overlay/      A starter overlay, beneath any in BOBBIN_OVERLAY_DIRS. Threads start in your repository, and its
                rules ask before a merge or a push to the default branch. Another init keeps your edits.`;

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
    .addHelpText("after", DETAILS)
    .action(async (options) => {
      await (await import("../init/index.ts")).init(options);
    });
}
