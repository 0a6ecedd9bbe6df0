import type { Command } from "commander";

export function register(program: Command): void {
  program
    .command("doctor")
    .description(
      "check the settings, overlays, sandbox, database, harness, model key and Slack, and say how to mend each",
    )
    .action(async () => {
      process.exitCode = await (await import("../doctor/index.ts")).doctor();
    });
}
