import type { Command } from "commander";
import { canonicalHarness, HARNESS_NAMES, isBuiltInHarness } from "../../protocol/runner/harnesses.ts";

export function register(program: Command): void {
  program
    .command("harness")
    .description("manage the agent CLIs")
    .command("install")
    .description("install a harness now, instead of on first use")
    .argument("<name...>", HARNESS_NAMES.join(", "))
    .action(install);
}

async function install(names: string[], _options: unknown, command: Command): Promise<void> {
  const harnesses = names.map(canonicalHarness).map((name) => {
    if (isBuiltInHarness(name)) return name;
    return command.error(`There is no harness called ${name}. Choose from ${HARNESS_NAMES.join(", ")}.`);
  });
  const { loadContext } = await import("../context.ts");
  const { ensureHarness } = await import("../../api/backends/harness-installer.ts");
  const { cacheDir } = loadContext();
  for (const name of harnesses) {
    console.log(`${name} is in ${await ensureHarness(name, { cacheDir, onProgress: console.error })}`);
  }
}
