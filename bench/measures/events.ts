import type pg from "pg";
import { pause } from "../../lib/timing.ts";
import type { Measure } from "../rig/bench.ts";
import { now, repeat, timed, together } from "../rig/clock.ts";
import { pour, readTexts, startLinkedApi } from "../rig/linked-api.ts";

const LIVE = { threads: 50, eventsEach: 100, gapMs: 200, warmUp: 20 };
const POLL_MS = 500;
const FLOOD = { threads: 4, eventsEach: 25_000, rounds: 5, rawBatch: 500 };

/** Each event carries the time at which its runner sent it. */
export const eventLatency: Measure = async (bench) => {
  const api = await startLinkedApi(bench);
  const turns = await repeat(LIVE.threads, (index) => api.startTurn(`live:${index}`));
  const streamed: number[] = [];
  const polled: number[] = [];
  const noteIn = (samples: number[]) => (text: string) => text === "warm-up" || samples.push(now() - Number(text));
  await Promise.all(
    turns.flatMap((turn, index) => [
      readTexts(api.client, turn.threadKey, LIVE.eventsEach, noteIn(streamed)),
      ...(index % 10 === 0
        ? [bench.connect(api.databaseUrl).then((database) => poll(database, turn.threadKey, noteIn(polled)))]
        : []),
      repeat(LIVE.eventsEach, async (sent) => {
        await pause(2 * LIVE.gapMs * Math.random());
        turn.say([sent < LIVE.warmUp ? "warm-up" : String(now())]);
      }),
    ]),
  );
  const baseline = { name: `polling the table every ${POLL_MS} ms`, samples: polled };
  const measure = `Runner to reader, ${LIVE.threads} live threads`;
  return [{ measure, unit: "ms", samples: streamed, baseline, target: { atMost: 0.04 } }];
};

async function poll(database: pg.Client, threadKey: string, onText: (text: string) => void): Promise<void> {
  const statement = "select id, data from events where thread_key = $1 and id > $2 and is_delta order by id";
  for (let cursor = 0, seen = 0; seen < LIVE.eventsEach; await pause(POLL_MS)) {
    for (const { id, data } of (await database.query(statement, [threadKey, cursor])).rows) {
      onText(JSON.parse(data).text);
      cursor = id;
      seen++;
    }
  }
}

export const eventThroughput: Measure = async (bench) => {
  const api = await startLinkedApi(bench);
  const writers = await together(FLOOD.threads, () => bench.connect(api.databaseUrl));
  await writers[0]?.query("create table raw_events (like events including all)");
  const perSecond = (ms: number): number => (1000 * FLOOD.threads * FLOOD.eventsEach) / ms;
  const rounds = await repeat(FLOOD.rounds, async (round) => {
    const turns = await repeat(FLOOD.threads, (index) => api.startTurn(`flood:${round}:${index}`));
    const flows = turns.flatMap((turn) => [
      () => pour(turn, FLOOD.eventsEach),
      () => readTexts(api.client, turn.threadKey, FLOOD.eventsEach),
    ]);
    return {
      ours: await timed(() => Promise.all(flows.map((flow) => flow()))),
      raw: await timed(() => Promise.all(writers.map((writer, index) => insertRaw(writer, `raw:${round}:${index}`)))),
    };
  });
  return [
    {
      measure: "Events stored and streamed",
      unit: "events/s",
      samples: rounds.map(({ ours }) => perSecond(ours)),
      baseline: { name: "raw batched inserts", samples: rounds.map(({ raw }) => perSecond(raw)) },
      target: { atLeast: 0.25 },
    },
  ];
};

async function insertRaw(writer: pg.Client, threadKey: string): Promise<void> {
  const execution_id = "exe-0123456789abcdef0123";
  const text = `insert into raw_events (thread_key, id, execution_id, kind, is_delta, data)
    select $1, $2::bigint + n, $3, 'harness_event', true, data from unnest($4::text[]) with ordinality as e (data, n)`;
  for (let id = 0; id < FLOOD.eventsEach; id += FLOOD.rawBatch) {
    const events = Array.from({ length: FLOOD.rawBatch }, () =>
      JSON.stringify({ type: "text_delta", text: "a few words of text ", execution_id }),
    );
    await writer.query({ name: "insert", text, values: [threadKey, id, execution_id, events] });
  }
}
