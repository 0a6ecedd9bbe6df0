import { pause } from "../../lib/timing.ts";

/** Milliseconds on a clock that all of the machine's processes share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = now();
  await work();
  return now() - start;
}

/** Runs `work` that many times, one after another. */
export async function repeat<Result>(times: number, work: (index: number) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let index = 0; index < times; index++) results.push(await work(index));
  return results;
}

export function together<Result>(times: number, work: (index: number) => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: times }, (_, index) => work(index)));
}

export async function until<Found>(look: () => Found | Promise<Found>, everyMs = 10): Promise<NonNullable<Found>> {
  for (const deadline = now() + 300_000; now() < deadline; await pause(everyMs)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`This did not come true in five minutes: ${look}`);
}
