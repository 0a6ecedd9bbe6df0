import type { Command } from "commander";

export function register(program: Command): void {
  const service = program.command("service").description("run Bobbin under systemd");
  service
    .command("install")
    .description("write a unit that hands over on restart, and start it now and at each boot")
    .option("--dir <folder>", "only write the unit, into this folder")
    .action(async (options) => (await import("../service/index.ts")).installService(options));
  service
    .command("uninstall")
    .description("stop the service and remove its unit; the data is kept")
    .option("--dir <folder>", "only remove the unit, from this folder")
    .action(async (options) => (await import("../service/index.ts")).uninstallService(options));
}
