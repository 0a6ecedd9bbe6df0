// Preloaded into the agent's Node programs, most of whose clients ignore HTTPS_PROXY and so would find no network.
import { preloadChildren } from "./children.ts";
import { routeFetch, routeHttp, routeTls } from "./clients.ts";

const { HTTPS_PROXY = "" } = process.env;
if (/^http:\/\/([^@/]+@)?127\.0\.0\.1:/.test(HTTPS_PROXY) && !process.versions.bun) {
  const proxy = new URL(HTTPS_PROXY);
  routeHttp(proxy);
  routeTls(proxy);
  if ("fetch" in globalThis && !process.allowedNodeEnvironmentFlags.has("--use-env-proxy")) routeFetch(proxy);
  preloadChildren(`--require=${JSON.stringify(__filename)}`);
}
