import { existsSync } from "node:fs";
import { loadBackend } from "../api/backends/choose.ts";
import { signalProcess, waitUntilGone } from "../api/backends/host/processes.ts";
import { loadContext } from "./context.ts";
import { liveInstances, withDataDirLock } from "./instances.ts";
import { createLogger } from "./log.ts";
import { EmbeddedPostgres } from "./postgres/embedded.ts";

const PATIENCE_MS = 30_000;

export async function stopAll(): Promise<void> {
  const context = loadContext();
  const { dataDir, env } = context;
  if (existsSync(dataDir)) {
    const running = liveInstances(dataDir).map((instance) => instance.process);
    for (const signal of ["SIGINT", "SIGKILL"] as const) {
      for (const id of running) signalProcess(id, signal);
      await waitUntilGone(running, PATIENCE_MS);
    }
    // What a Bobbin that crashed or handed over has left.
    await withDataDirLock(dataDir, async () => {
      try {
        await (await loadBackend(env)).endSandboxes({ ...context, log: createLogger(env) });
      } finally {
        await new EmbeddedPostgres(dataDir).stop();
      }
    });
  }
  console.log(`Nothing runs on ${dataDir} now.`);
}
