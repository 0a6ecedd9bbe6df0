import type { Command } from "commander";

export function register(program: Command): void {
  program
    .command("backup")
    .description("save the database, the keys and threads' files in one file, while Bobbin runs or not")
    .argument("<file>", "such as bobbin-backup.tar")
    .option("--force", "replace the file if it exists")
    .action(async (file, options) => (await import("../backup/index.ts")).backup(file, options));

  program
    .command("restore")
    .description("check a backup, and make the data folder from it")
    .argument("<file>", 'from "bobbin backup"')
    .option("--check", "only check it")
    .option("--replace", "move aside what the data folder holds now")
    .action(async (file, options) => (await import("../backup/restore.ts")).restore(file, options));
}
