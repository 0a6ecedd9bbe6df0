import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, type Dispatcher, ProxyAgent, request } from "undici";
import { Authority } from "../../api/egress/authority.ts";
import { makeAuthority } from "../../api/egress/certificates.ts";
import { findFreePort, isPortFree } from "../../cli/ports.ts";
import { pause } from "../../lib/timing.ts";
import { inCheckout, type Measure } from "../rig/bench.ts";
import { repeat, timed, until } from "../rig/clock.ts";
import { forkServer, startLinkedApi } from "../rig/linked-api.ts";

const HOST = "bench.test";
const GETS = 2000;
const DOWNLOAD = { mebibytes: 256, rounds: 7 };

/** HTTPS on both sides, with a secret swapped in, answers masked and each request audited. */
export const proxy: Measure = async (bench) => {
  const authority = new Authority(await makeAuthority("bench"));
  const own = await authority.leaf("127.0.0.1");
  const upstream = await forkServer(bench, "bench/rig/upstream-process.ts", { env: { CERT: own.cert, KEY: own.key } });
  const overlay = bench.folder();
  writeFileSync(join(overlay, "ca.pem"), authority.caPem);
  const secret = `{ type: http, name: BENCH_KEY, hosts: [${HOST}], matchHeaders: [authorization] }`;
  writeFileSync(join(overlay, "egress.yaml"), `secrets: [${secret}]`);
  const api = await startLinkedApi(bench, {
    BOBBIN_OVERLAY_DIRS: overlay,
    BOBBIN_EGRESS_ROUTES: `${HOST}=${upstream.url}`,
    BOBBIN_EGRESS_CA_FILE: join(overlay, "ca.pem"),
    BENCH_KEY: "a-dummy-secret-value",
  });
  const { spec, placeholders } = await api.startTurn("proxy");

  const port = await findFreePort();
  const child = spawn(process.execPath, [inCheckout("dist/proxy.js")], {
    stdio: ["ignore", "ignore", "inherit"],
    env: {
      BOBBIN_RUNTIME_ID: spec.id,
      BOBBIN_PROXY_CREDENTIAL: spec.proxyCredential,
      BOBBIN_PROXY_LISTEN: `127.0.0.1:${port}`,
      BOBBIN_PROXY_API: api.url,
    },
  });
  bench.defer(() => child.kill("SIGKILL"));
  await pause(500);
  await until(async () => !(await isPortFree(port)), 200);

  const ca = readFileSync(join(api.dataDir, "keys/ca.pem"));
  const through = new ProxyAgent({ uri: `http://127.0.0.1:${port}`, requestTls: { ca } });
  const direct = new Agent({ connect: { ca: authority.caPem } });
  bench.defer(() => Promise.all([through.destroy(), direct.destroy()]));
  const get = async (url: string, dispatcher: Dispatcher): Promise<void> => {
    const headers = { authorization: `Bearer ${placeholders.BENCH_KEY}` };
    const { statusCode, body } = await request(url, { dispatcher, headers });
    if (statusCode !== 200) throw new Error(await body.text());
    for await (const _ of body);
  };
  const compare = async (path: string, rounds: number): Promise<Record<"through" | "direct", number[]>> => {
    const times = await repeat(rounds, async () => ({
      through: await timed(() => get(`https://${HOST}${path}`, through)),
      direct: await timed(() => get(upstream.url + path, direct)),
    }));
    return { through: times.map((time) => time.through), direct: times.map((time) => time.direct) };
  };
  await compare("/", GETS / 4);
  const gets = await compare("/", GETS);
  const downloads = await compare(`/${DOWNLOAD.mebibytes}`, DOWNLOAD.rounds);
  const rate = (ms: number): number => (1000 * DOWNLOAD.mebibytes) / ms;
  return [
    {
      measure: "Proxy, kept-alive GET",
      unit: "ms",
      samples: gets.through,
      baseline: { name: "direct", samples: gets.direct },
      target: { addedAtMost: 1 },
    },
    {
      measure: "Proxy, large download",
      unit: "MiB/s",
      samples: downloads.through.map(rate),
      baseline: { name: "direct", samples: downloads.direct.map(rate) },
      target: { atLeast: 0.6 },
    },
  ];
};
