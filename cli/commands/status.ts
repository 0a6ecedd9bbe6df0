import { type Command, InvalidArgumentError, Option } from "commander";
import { LEVELS } from "../logs/file.ts";

export function register(program: Command): void {
  program
    .command("status")
    .description("say what runs and what is wrong; exit with 1 if Bobbin is down or broken")
    .option("--json", "print JSON")
    .action(async (options) => {
      process.exitCode = await (await import("../status/index.ts")).status(options);
    });

  program
    .command("logs")
    .description("print the end of Bobbin's log")
    .option("-f, --follow", "go on printing new lines")
    .option("-n, --lines <count>", "how many to print", parseCount, 50)
    .addOption(new Option("--level <level>", "only this level and worse").choices(LEVELS).default("trace"))
    .option("--grep <text>", "only lines that hold this, such as a thread's key")
    .option("--json", "print JSON, one object a line")
    .action(async (options) => (await import("../logs/index.ts")).showLogs(options));

  program
    .command("console")
    .description("print a link that signs you in to the console, once")
    .action(async () => {
      const [{ connect }, { signInLink }] = await Promise.all([import("../connect.ts"), import("../sign-in-link.ts")]);
      console.log(await signInLink(connect()));
    });
}

function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}
