import { readFileSync } from "node:fs";
import { Agent, type Dispatcher, ProxyAgent, request } from "undici";
import type { Measure } from "../rig/bench.ts";
import { repeat, timed } from "../rig/clock.ts";
import { startProxied } from "../rig/proxied.ts";

const GETS = 2000;
const DOWNLOAD = { mebibytes: 256, rounds: 7 };

/** HTTPS on both sides, with a secret swapped in, answers masked and each request audited. */
export const proxy: Measure = async (bench) => {
  const ways = await startProxied(bench, "bench/rig/upstream-process.ts");
  const requestTls = { ca: readFileSync(ways.through.caFile) };
  const through = new ProxyAgent({ uri: `http://${ways.through.proxy}`, requestTls });
  const direct = new Agent({ connect: { ca: readFileSync(ways.direct.caFile) } });
  bench.defer(() => Promise.all([through.destroy(), direct.destroy()]));
  const get = async (url: string, dispatcher: Dispatcher): Promise<void> => {
    const headers = { authorization: `Bearer ${ways.through.token}` };
    const { statusCode, body } = await request(url, { dispatcher, headers });
    if (statusCode !== 200) throw new Error(await body.text());
    for await (const _ of body);
  };
  const compare = async (path: string, rounds: number): Promise<Record<"through" | "direct", number[]>> => {
    const times = await repeat(rounds, async () => ({
      through: await timed(() => get(ways.through.url + path, through)),
      direct: await timed(() => get(ways.direct.url + path, direct)),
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
