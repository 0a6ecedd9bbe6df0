import { errorMessage } from "../lib/text.ts";
import type { ProxyEnv } from "../protocol/runner/sandbox.ts";
import { startProxy } from "./start.ts";

const NAMES = ["BOBBIN_PROXY_CREDENTIAL", "BOBBIN_PROXY_LISTEN", "BOBBIN_PROXY_API"] satisfies (keyof ProxyEnv)[];

try {
  const missing = NAMES.find((name) => !process.env[name]);
  if (missing) throw new Error(`${missing} is not set.`);
  const proxy = await startProxy(process.env as unknown as ProxyEnv);
  for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => proxy.stop().then(() => process.exit(0)));
} catch (error) {
  console.error(`The proxy cannot start: ${errorMessage(error)}`);
  process.exit(1);
}
