import { writeFileSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { ensureHarness } from "../../api/backends/harness-installer.ts";
import { CACHE_DIR } from "../support/folders.ts";
import { DATABASE_FAULTS } from "./database-faults.ts";
import { FAULTS } from "./faults.ts";
import { runChaos } from "./run.ts";
import { SAFEGUARDS } from "./safeguards.ts";

function wholeNumber(text) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

function printCounts(title, counts) {
  console.log(`\n${title}`);
  for (const [name, count] of counts) console.log(`${String(count).padStart(7)}  ${name}`);
}

const options = new Command("npm run chaos --")
  .description("Kills parts of a running Bobbin, and checks from outside that nothing is lost or doubled.")
  .option("--seed <number>", "fixes the messages and the order of faults", wholeNumber, 1)
  .option("--turns <number>", "how many mentions to send", wholeNumber, 1000)
  .option("--faults <number>", "how many faults to cause", wholeNumber, 220)
  .addOption(
    new Option("--only <kinds...>", "the kinds of fault to cause").choices(
      Object.keys({ ...FAULTS, ...DATABASE_FAULTS }),
    ),
  )
  .option("--soak", "adds a released replica and prepared repositories, and watches memory and open files")
  .option("--managed-postgres", "uses an outside Postgres that goes silent, fails over and fills its disk")
  .addOption(new Option("--without <safeguard>", "runs a build that lacks it").choices(Object.keys(SAFEGUARDS)))
  .option("--log <file>", "where to save Bobbin's logs")
  .parse()
  .opts();

options.managedPostgres ||= options.only?.some((kind) => kind in DATABASE_FAULTS);
if (options.managedPostgres && options.only?.includes("postgres")) {
  throw new Error("The fault postgres is for the embedded Postgres alone.");
}

await ensureHarness("claude-code", { cacheDir: CACHE_DIR, onProgress: console.error });
const started = performance.now();
const { breaches, outcomes, struck, stages, threads } = await runChaos({
  ...options,
  onFault: (kind, count, sent) =>
    console.error(`${new Date().toISOString()} fault ${count}, at message ${sent}: ${kind}`),
  onLogs: (logs) => options.log && writeFileSync(options.log, logs),
});

const seconds = Math.round((performance.now() - started) / 1000);
console.log(`\nSeed ${options.seed}: ${options.turns} messages in ${threads} threads, in ${seconds} s`);
for (const line of stages) console.log(line);
printCounts("Faults", [...struck].sort());
printCounts("Outcomes", [...outcomes].sort());
printCounts(
  "Breaches",
  [...breaches].map(([check, details]) => [check, details.length]),
);
const details = [...breaches].flatMap(([check, details]) => details.map((detail) => `${check}: ${detail}`));
for (const detail of details) console.log(detail);
process.exitCode = details.length > 0 ? 1 : 0;
