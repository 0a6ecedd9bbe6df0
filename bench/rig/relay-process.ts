// The runner's relay in a process of its own. A sandbox's programs reach their proxy through it.
import { listenOnLoopback, ProxyClient } from "../../sandbox/runner/link/proxy-client.ts";

const port = await listenOnLoopback(new ProxyClient(process.env.PROXY ?? "").relay(), 0);
process.send?.(`http://127.0.0.1:${port}`);
