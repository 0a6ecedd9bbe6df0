import { randomUUID } from "node:crypto";
import { pause } from "../../lib/timing.ts";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import { startBareClaude } from "../rig/bare-claude.ts";
import type { Measure } from "../rig/bench.ts";
import { type Bobbin, startBobbin } from "../rig/bobbin.ts";
import { now, repeat, until } from "../rig/clock.ts";

const WAKES = 9;
const UNCOUNTED = 2;
const THREAD = "sleeper";
/** Lets whatever the last sample set off come to rest. */
const REST_MS = 300;

/** A thread whose sandbox was stopped for being idle, from its next message to the first text. */
export const wake: Measure = async (bench) => {
  const bobbin = await startBobbin(bench, { BOBBIN_IDLE_SECONDS: "1" });
  const [home, session] = [bench.folder(), randomUUID()];
  const all = await repeat(UNCOUNTED + WAKES, async (index) => ({
    bare: await bareTurn(home, bobbin.modelUrl, `${index === 0 ? "--session-id" : "--resume"}=${session}`),
    ...(await turnThenSleep(bobbin)),
  }));
  if (all.some(({ conversation }) => !conversation || conversation !== all[0]?.conversation))
    throw new Error("The thread did not resume its conversation.");
  const rounds = all.slice(UNCOUNTED);
  return [
    {
      measure: "A suspended thread wakes",
      unit: "ms",
      samples: rounds.map(({ time }) => time),
      baseline: { name: "bare Claude Code, resuming", samples: rounds.map(({ bare }) => bare) },
      target: { atMost: 2 },
    },
  ];
};

async function bareTurn(home: string, modelUrl: string, sessionFlag: string): Promise<number> {
  await pause(REST_MS);
  const start = now();
  const claude = startBareClaude(home, modelUrl, [sessionFlag]);
  const time = (await claude.turn()) - start;
  await claude.finish();
  return time;
}

async function turnThenSleep({ client }: Bobbin): Promise<{ time: number; conversation: unknown }> {
  await pause(REST_MS);
  const start = now();
  let time: number | undefined;
  let conversation: unknown;
  const { execution_id } = await client.execute({ thread_key: THREAD, message: "Hello" });
  for await (const { event, data } of client.events(THREAD, { executionId: execution_id })) {
    if (data.type === "text_delta") time ??= now() - start;
    if (data.type === "turn.done") conversation = data.agent_thread_id;
    if (event === "execution_state" && data.error_text) throw new Error(data.error_text);
  }
  if (time === undefined) throw new Error("The thread gave no text.");
  await until(async () => {
    const { agents } = await client.request<{ agents: Agent[] }>("GET", "/api/agents");
    return agents.every(({ sandbox }) => sandbox === "stopped");
  }, 100);
  return { time, conversation };
}
