import { ensureHarness } from "../../api/backends/harness-installer.ts";
import { pause } from "../../lib/timing.ts";
import { CACHE_DIR, type Measure } from "../rig/bench.ts";
import { ask, startBobbin } from "../rig/bobbin.ts";
import { repeat } from "../rig/clock.ts";
import { ownMb, processesOf, sum } from "../rig/processes.ts";

const HARNESSES = ["claude-code", "codex", "pi-mono", "opencode"] as const;
const THREADS = 3;
const SETTLE_MS = 15_000;

/** What one more thread costs: its harness, runner and proxy, idle after one short turn. */
export const threadMemory: Measure = async (bench) => {
  const { client } = await startBobbin(bench, { OPENAI_API_KEY: "dummy-key" });
  const groups: string[][] = [];
  for (const harness of HARNESSES) {
    await ensureHarness(harness, { cacheDir: CACHE_DIR, onProgress: console.error });
    const runtimeIds = await repeat(THREADS, async (index) => {
      const { runtime_id, thread_key } = await client.spawn({ thread_key: `${harness}:${index}`, harness });
      await ask(client, thread_key);
      return runtime_id;
    });
    groups.push(runtimeIds);
  }
  await pause(SETTLE_MS);
  const sizes = groups.map((runtimeIds) => runtimeIds.map((id) => sum(processesOf(id), ownMb)));
  return HARNESSES.map((harness, index) => ({
    measure: `Memory for each thread, ${harness}`,
    unit: "MB",
    samples: sizes[index] ?? [],
    baseline: { name: "claude-code", samples: sizes[0] ?? [] },
  }));
};
