// The real API in a process of its own. Its backend starts nothing: the parent is told of each sandbox, and plays it.
import { pino } from "pino";
import type { SandboxBackend } from "../../api/backends/backend.ts";
import { startApi } from "../../api/start.ts";
import { inCheckout } from "./bench.ts";

const running = new Set<string>();
const backend: SandboxBackend = {
  host: "bench",
  fingerprint: "bench",
  async start(spec): Promise<void> {
    running.add(spec.id);
    process.send?.(spec);
  },
  stop: async (id) => void running.delete(id),
  list: async () => [...running].map((id) => ({ id, running: true })),
  removeVolume: async () => {},
  onExit: () => {},
  close: async () => {},
};

const { url } = await startApi({
  env: process.env,
  databaseUrl: process.env.DATABASE_URL ?? "",
  dataDir: process.cwd(),
  distDir: inCheckout("dist"),
  log: pino({ level: "error" }, process.stderr),
  createBackend: async () => backend,
});
process.send?.(url);
