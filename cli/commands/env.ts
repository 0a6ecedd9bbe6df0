import type { Command } from "commander";

const actions = (): Promise<typeof import("../environments.ts")> => import("../environments.ts");

export function register(program: Command): void {
  const env = program.command("env").description("list environments, build their snapshots and read the logs");

  env
    .command("list")
    .description("list the environments, and the repositories that have a snapshot by themselves")
    .option("--json", "print JSON")
    .action(async (options) => (await actions()).listEnvironments(options));

  env
    .command("build")
    .description("build a snapshot afresh, and follow its log")
    .argument("<name>", "an environment, or a repository that a thread has used")
    .action(async (name) => (await actions()).buildEnvironment(name));

  env
    .command("logs")
    .description("print the log of the latest build")
    .argument("<name>")
    .action(async (name) => (await actions()).printLog(name));
}
