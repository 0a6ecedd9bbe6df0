import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Authority } from "../../api/egress/authority.ts";
import { makeAuthority } from "../../api/egress/certificates.ts";
import { findFreePort, isPortFree } from "../../cli/ports.ts";
import { pause } from "../../lib/timing.ts";
import { type Bench, inCheckout } from "./bench.ts";
import { until } from "./clock.ts";
import { forkServer, startLinkedApi } from "./linked-api.ts";

const HOST = "bench.test";
const SECRET = "a-dummy-secret-value";

/** What a client needs to reach the upstream. */
export interface Way {
  url: string;
  caFile: string;
  token: string;
  /** As `host:port`. */
  proxy?: string;
}

export interface Ways {
  through: Way & { proxy: string };
  direct: Way;
}

/** Forks an HTTPS upstream, and starts a real proxy that swaps in its secret, masks its answers and audits each request. */
export async function startProxied(bench: Bench, upstreamProgram: string): Promise<Ways> {
  const authority = new Authority(await makeAuthority("bench"));
  const { cert, key } = await authority.leaf("127.0.0.1");
  const upstream = await forkServer(bench, upstreamProgram, {
    env: { CERT: cert, KEY: key, TOKEN: SECRET, PATH: process.env.PATH ?? "", TMPDIR: bench.folder() },
  });
  const overlay = bench.folder();
  const caFile = join(overlay, "ca.pem");
  writeFileSync(caFile, authority.caPem);
  const secret = `{ type: http, name: BENCH_KEY, hosts: [${HOST}], matchHeaders: [authorization] }`;
  writeFileSync(join(overlay, "egress.yaml"), `secrets: [${secret}]`);
  const api = await startLinkedApi(bench, {
    BOBBIN_OVERLAY_DIRS: overlay,
    BOBBIN_EGRESS_ROUTES: `${HOST}=${upstream.url}`,
    BOBBIN_EGRESS_CA_FILE: caFile,
    BENCH_KEY: SECRET,
  });
  const { spec, placeholders } = await api.startTurn("proxy");

  const port = await findFreePort();
  const proxy = `127.0.0.1:${port}`;
  const child = spawn(process.execPath, [inCheckout("dist/proxy.js")], {
    stdio: ["ignore", "ignore", "inherit"],
    env: {
      BOBBIN_RUNTIME_ID: spec.id,
      BOBBIN_PROXY_CREDENTIAL: spec.proxyCredential,
      BOBBIN_PROXY_LISTEN: proxy,
      BOBBIN_PROXY_API: api.url,
    },
  });
  bench.defer(() => child.kill("SIGKILL"));
  await pause(500);
  await until(async () => !(await isPortFree(port)), 200);
  const token = placeholders.BENCH_KEY ?? "";
  return {
    through: { url: `https://${HOST}`, caFile: join(api.dataDir, "keys/ca.pem"), token, proxy },
    direct: { url: upstream.url, caFile, token: SECRET },
  };
}
