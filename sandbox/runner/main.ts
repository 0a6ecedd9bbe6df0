import { writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { SandboxEnv } from "../../protocol/runner/sandbox.ts";
import { LOCAL_POSTGRES_PORT } from "../../protocol/secrets/resolved.ts";
import { wrapperFor } from "../harnesses/index.ts";
import { watchLimits } from "../limits/watch.ts";
import { log } from "./log.ts";
import { Notices } from "./notices.ts";
import { runRunner } from "./runner.ts";
import { TIMINGS } from "./timings.ts";
import { layoutOf } from "./workspace/layout.ts";

const USAGE_ERROR = 64;

function required(name: keyof SandboxEnv): string {
  const value = process.env[name];
  if (value) return value;
  log(`${name} is not set. The runner is started by Bobbin, inside a sandbox.`);
  process.exit(USAGE_ERROR);
}

try {
  // An agent that tidies up with `pkill node` must not end its own sandbox.
  writeFileSync("/proc/self/comm", "bobbin-runner");
} catch {
  // Some container runtimes do not allow it, and nothing depends on it.
}

const stopping = new AbortController();
for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => stopping.abort());
// A closed log pipe must not crash the runner and end its turn.
process.stderr.on("error", () => {});

const notices = new Notices();
watchLimits(notices.tell);

const code = await runRunner({
  sandboxId: required("BOBBIN_RUNTIME_ID"),
  enrolToken: required("BOBBIN_ENROL_TOKEN"),
  proxy: required("BOBBIN_PROXY"),
  // One port serves both, because the proxy tells Postgres from HTTP by the first byte.
  relayPort: LOCAL_POSTGRES_PORT,
  reconnect: !process.argv.includes("--no-reconnect"),
  layout: layoutOf(homedir(), dirname(fileURLToPath(import.meta.url))),
  timings: TIMINGS,
  wrapperFor,
  notices,
  signal: stopping.signal,
});
process.exit(code);
