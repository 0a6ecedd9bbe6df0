import { type Command, InvalidArgumentError, Option } from "commander";

const actions = (): Promise<typeof import("../github/index.ts")> => import("../github/index.ts");

const matching = (pattern: RegExp, what: string) => (text: string) => {
  if (!pattern.test(text)) throw new InvalidArgumentError(`It must be ${what}.`);
  return text;
};

export function register(program: Command): void {
  const github = program.command("github").description("give Bobbin an identity on GitHub");
  const existing = (flags: string, description: string): Option =>
    new Option(flags, description).conflicts(["org", "name", "remote"]);

  github
    .command("connect")
    .description("make a GitHub App in the browser, and check its installation")
    .option("--org <name>", "the organization that owns it (default: you)", matching(/^[\w-]{1,39}$/, "its login"))
    .option("--name <name>", "what it is called on GitHub", matching(/^.{1,34}$/, "34 characters at most"))
    .option("--remote", "your browser is on another machine")
    .addOption(existing("--app-id <id>", "use an App that exists").argParser(matching(/^\d{1,15}$/, "a number")))
    .addOption(existing("--key-file <file>", "that App's private key"))
    .option("--replace", "take the place of the App that is connected")
    .option("--no-wait", "do not wait for the App to be installed")
    .action(async (options) => (await actions()).connectApp(options));

  github
    .command("status")
    .description("show where the App is installed, and what it lacks")
    .action(async () => (await actions()).showStatus());

  github
    .command("login")
    .description("connect a person's own account, so that their turns act as them")
    .requiredOption("--user <id>", "the person, as for `secret set --user`")
    .action(async ({ user }) => (await import("../github/login.ts")).logIn(user));

  github
    .command("disconnect")
    .description("forget the App and its key")
    .action(async () => (await actions()).disconnectApp());
}
