import { homedir } from "node:os";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { errorMessage } from "../../lib/text.ts";
import type { SandboxEnv } from "../../protocol/runner/sandbox.ts";
import { LOCAL_POSTGRES_PORT } from "../../protocol/secrets/resolved.ts";
import { watchLimits } from "../limits/watch.ts";
import { listenOnLoopback, ProxyClient } from "../runner/link/proxy-client.ts";
import { installNetworkFiles } from "../runner/workspace/environment.ts";
import { layoutOf } from "../runner/workspace/layout.ts";
import { Host } from "./host.ts";
import { ToolHostLink } from "./link.ts";

function required(name: keyof SandboxEnv): string {
  const value = process.env[name];
  if (value) return value;
  throw new Error(`${name} is not set. The tool host is started by Bobbin, inside a sandbox.`);
}

// The first process of a container ignores a signal for which it has no handler.
for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => process.exit());

watchLimits((cause) => console.error(cause));

try {
  const proxy = required("BOBBIN_PROXY");
  const proxyClient = new ProxyClient(proxy);
  const link = new ToolHostLink(proxyClient, required("BOBBIN_ENROL_TOKEN"));
  const layout = layoutOf(homedir(), dirname(fileURLToPath(import.meta.url)));
  // One port serves both, because the proxy tells Postgres from HTTP by the first byte.
  const relayPort = await listenOnLoopback(proxyClient.relay(), LOCAL_POSTGRES_PORT);
  installNetworkFiles(layout, await link.enrol());
  await new Host(link, { layout, proxy, relayPort }).serve();
} catch (error) {
  console.error(`The tool host ends: ${errorMessage(error)}`);
  process.exit(1);
}
