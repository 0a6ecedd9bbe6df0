import { pause } from "../../lib/timing.ts";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { startBareClaude } from "../rig/bare-claude.ts";
import type { Measure } from "../rig/bench.ts";
import { ask, type Bobbin, startBobbin } from "../rig/bobbin.ts";
import { now, repeat, until } from "../rig/clock.ts";

const THREADS = 13;
const FOLLOW_UPS = 5;
/** Lets whatever the last sample set off come to rest. */
const REST_MS = 300;

/** The time to the first text of a new thread, with the warm pool and without, and of a follow-up. */
export const firstText: Measure = async (bench) => {
  const warm = await startBobbin(bench, { BOBBIN_WARM_POOL_SIZE: "2" });
  const cold = await startBobbin(bench);
  const home = bench.folder();
  const round = async (index: number): Promise<Record<"bare" | "warm" | "cold", number[]>> => ({
    bare: await bareThread(home, cold.modelUrl),
    cold: await bobbinThread(cold, `cold:${index}`, 0, FOLLOW_UPS),
    warm: await bobbinThread(warm, `warm:${index}`, 2, 0),
  });
  await repeat(2, (index) => round(-1 - index));
  const rounds = await repeat(THREADS, round);

  const firsts = (kind: "bare" | "warm" | "cold"): number[] => rounds.flatMap((times) => times[kind].slice(0, 1));
  const later = (kind: "bare" | "cold"): number[] => rounds.flatMap((times) => times[kind].slice(1));
  const baseline = { name: "bare Claude Code, from its start", samples: firsts("bare") };
  return [
    { measure: "New thread, warm pool", unit: "ms", samples: firsts("warm"), baseline, target: { atMost: 0.35 } },
    { measure: "New thread, no pool", unit: "ms", samples: firsts("cold"), baseline, target: { atMost: 2 } },
    {
      measure: "Follow-up turn",
      unit: "ms",
      samples: later("cold"),
      baseline: { name: "bare Claude Code, a later turn", samples: later("bare") },
      target: { atMost: 2 },
    },
  ];
};

async function bareThread(home: string, modelUrl: string): Promise<number[]> {
  await pause(REST_MS);
  let start = now();
  const claude = startBareClaude(home, modelUrl);
  const times = await repeat(1 + FOLLOW_UPS, async () => {
    const time = (await claude.turn()) - start;
    await pause(REST_MS);
    start = now();
    return time;
  });
  await claude.close();
  return times;
}

async function bobbinThread({ client }: Bobbin, key: string, poolSize: number, followUps: number): Promise<number[]> {
  const isAtRest = async (): Promise<boolean> => {
    const { agents } = await client.request<{ agents: Agent[] }>("GET", "/api/agents");
    const current = agents.filter(({ sandbox }) => sandbox !== "stopped");
    return current.length === poolSize && current.every(({ bootState }) => bootState === "ready_for_prompt");
  };
  await until(isAtRest, 50);
  const times = await repeat(1 + followUps, async () => {
    await pause(REST_MS);
    const start = now();
    let time: number | undefined;
    await ask(client, key, () => {
      time ??= now() - start;
    });
    return time ?? Number.NaN;
  });
  await client.release(key, { purge: true });
  await until(isAtRest, 50);
  return times;
}
