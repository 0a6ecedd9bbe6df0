import { mkdtempSync } from "node:fs";
import { cpus, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { ensureHarness } from "../api/backends/harness-installer.ts";
import { removeTree } from "../api/backends/host/files.ts";
import { EmbeddedPostgres } from "../cli/postgres/embedded.ts";
import { busyThreads } from "./measures/busy-threads.ts";
import { eventLatency, eventThroughput } from "./measures/events.ts";
import { firstText } from "./measures/first-text.ts";
import { idle } from "./measures/idle.ts";
import { gitClone, npmInstall } from "./measures/programs.ts";
import { proxy } from "./measures/proxy.ts";
import { recovery } from "./measures/recovery.ts";
import { repository, repositoryBurst } from "./measures/repository.ts";
import { scale } from "./measures/scale.ts";
import { slackAck } from "./measures/slack-ack.ts";
import { threadMemory } from "./measures/thread-memory.ts";
import { wake } from "./measures/wake.ts";
import { workflows } from "./measures/workflows.ts";
import { formatRow, HEADER } from "./report.ts";
import { Bench, CACHE_DIR, type Measure } from "./rig/bench.ts";

const MEASURES: Record<string, Measure> = {
  "first-text": firstText,
  wake,
  repository,
  "repository-burst": repositoryBurst,
  "slack-ack": slackAck,
  "event-latency": eventLatency,
  "event-throughput": eventThroughput,
  "busy-threads": busyThreads,
  proxy,
  "npm-install": npmInstall,
  "git-clone": gitClone,
  workflows,
  recovery,
  idle,
  "thread-memory": threadMemory,
  scale,
};

const { args } = new Command("npm run bench --")
  .description("Prints each measure beside a baseline from the same run. Use a machine that is otherwise idle.")
  .addArgument(new Argument("[measures...]", "all, if none is named").choices(Object.keys(MEASURES)))
  .parse();

await ensureHarness("claude-code", { cacheDir: CACHE_DIR, onProgress: console.error });
const root = mkdtempSync(join(tmpdir(), "bobbin-bench-"));
const postgres = new EmbeddedPostgres(root);
try {
  const postgresUrl = await postgres.ensureRunning();
  const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(`${machine}, Node ${process.versions.node}\n\n${HEADER}`);
  for (const [name, measure] of Object.entries(MEASURES)) {
    if (args.length > 0 && !args.includes(name)) continue;
    const bench = new Bench(root, postgresUrl);
    for (const row of await measure(bench).finally(() => bench.close())) console.log(formatRow(row));
  }
} finally {
  await postgres.stop();
  await removeTree(root);
}
