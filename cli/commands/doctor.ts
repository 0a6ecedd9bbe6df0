import type { Command } from "commander";

const DETAILS = `
It works whether or not Bobbin runs, and checks the .env of the folder that you run it in.
A model key from the environment is tried by listing the provider's models. A stored key is only reported.`;

export function register(program: Command): void {
  program
    .command("doctor")
    .description(
      "check the settings, overlays, sandbox, database, harness, model key and Slack, and say how to mend each",
    )
    .addHelpText("after", DETAILS)
    .action(async () => {
      process.exitCode = await (await import("../doctor/index.ts")).doctor();
    });
}
