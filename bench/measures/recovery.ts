import { pause } from "../../lib/timing.ts";
import type { Measure } from "../rig/bench.ts";
import { ask, startBobbin } from "../rig/bobbin.ts";
import { now, repeat, timed, until } from "../rig/clock.ts";

const KILLS = 7;

/** The model says the time, again and again. The stream flows once the reader hears a time from after the kill. */
export const recovery: Measure = async (bench) => {
  let isOver = false;
  async function* clock(): AsyncGenerator<string> {
    for (; !isOver; await pause(20)) yield `${now()} `;
  }
  const bobbin = await startBobbin(bench, {}, () => ({ chunks: clock() }));
  const restart = async (): Promise<void> => {
    await bobbin.kill("SIGKILL");
    await bobbin.start();
  };
  const starts = await repeat(KILLS, () => timed(restart));

  let heard = 0;
  const turn = ask(bobbin.client, "recovery", (text) => {
    heard = Number.parseFloat(text);
  });
  await until(() => heard);
  const samples = await repeat(KILLS, async () => {
    await pause(2000);
    const killed = now();
    return timed(() => Promise.all([restart(), until(() => heard > killed + 100, 2)]));
  });
  isOver = true;
  await turn;
  const baseline = { name: "a restart with no turn", samples: starts };
  return [{ measure: "API killed, to a flowing stream", unit: "ms", samples, baseline, target: { addedAtMost: 2000 } }];
};
