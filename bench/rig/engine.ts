import { pause } from "../../lib/timing.ts";
import { now, repeat, together } from "./clock.ts";

/** When a handler began and ended, by `now`. */
export interface Span {
  began: number;
  ended: number;
}

export interface Engine {
  /** Enqueues a run of that many empty steps. Calling what it gives waits for the run's end. */
  enqueue(steps: number): Promise<() => Promise<Span>>;
}

export interface EngineFigures {
  /** Steps a second. */
  oneLong: number[];
  manyShort: number[];
  startMs: number[];
}

/** Times are taken inside the handlers, so how fast an engine reports a result does not count. */
export async function measureEngine(engine: Engine, { withSteps = true } = {}): Promise<EngineFigures> {
  const stepsPerSecond = async (runs: number, steps: number): Promise<number> => {
    const start = now();
    const waits = await together(runs, () => engine.enqueue(steps));
    const spans = await repeat(runs, async (index) => waits[runs - 1 - index]?.());
    return (1000 * runs * steps) / (Math.max(...spans.map((span) => span?.ended ?? 0)) - start);
  };
  const startMs = async (): Promise<number> => {
    await pause(50 + 50 * Math.random());
    const start = now();
    const wait = await engine.enqueue(0);
    await pause(20);
    return (await wait()).began - start;
  };
  await stepsPerSecond(200, withSteps ? 10 : 0);
  const rounds = withSteps ? 5 : 0;
  return {
    oneLong: await repeat(rounds, () => stepsPerSecond(1, 1000)),
    manyShort: await repeat(rounds, () => stepsPerSecond(200, 10)),
    startMs: await repeat(40, startMs),
  };
}
