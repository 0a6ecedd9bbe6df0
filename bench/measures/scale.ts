import { randomBytes } from "node:crypto";
import type pg from "pg";
import { pause } from "../../lib/timing.ts";
import type { Row } from "../report.ts";
import type { Measure } from "../rig/bench.ts";
import { now, repeat, timed, together, until } from "../rig/clock.ts";
import { type LinkedApi, pour, readTexts, startLinkedApi } from "../rig/linked-api.ts";

/** Each job at its usual size and at ten times that, for each unit of work. A ratio near 1 means that it scales. */
export const scale: Measure = async (bench) => {
  const api = await startLinkedApi(bench);
  const database = await bench.connect(api.databaseUrl);
  const tenfold = async (measure: string, usual: number, job: (size: number) => Promise<number[]>): Promise<Row> => {
    const baseline = { name: `at ${usual.toLocaleString("en")}`, samples: await job(usual) };
    return { measure, unit: "ms", samples: await job(10 * usual), baseline };
  };
  await longThread(api, 1000);
  return [
    await tenfold("An event, with 1,000 streams open", 100, (size) => openStreams(api, size)),
    await tenfold("Replay of 100,000 events, for each 1,000", 10_000, (size) => longThread(api, size)),
    await tenfold("A turn started and threads listed, among 100,000", 10_000, (size) => crowd(api, database, size)),
    await tenfold("A 50 MB attachment up and down, for each MB", 5, (size) => attachment(api, size)),
  ];
};

/** Ten readers to a thread, and one thread speaking at a time. */
async function openStreams(api: LinkedApi, streams: number): Promise<number[]> {
  const turns = await repeat(streams / 10, (index) => api.startTurn(`streams:${streams}:${index}`));
  const samples: number[] = [];
  let open = 0;
  const hear = (text: string): unknown => (text === "open" ? open++ : samples.push(now() - Number(text)));
  const reading = turns.map(({ threadKey }) => together(10, () => readTexts(api.client, threadKey, 6, hear)));
  for (const turn of turns) turn.say(["open"]);
  await until(() => open === streams);
  for (let round = 0; round < 4; round++) {
    for (const turn of turns) {
      turn.say([String(now())]);
      await pause(20);
    }
  }
  const measured = [...samples];
  for (const turn of turns) turn.say(["open"]);
  await Promise.all(reading);
  for (const { threadKey } of turns) await api.client.release(threadKey, { cancel_inflight: true });
  return measured;
}

async function longThread(api: LinkedApi, events: number): Promise<number[]> {
  const turn = await api.startTurn(`long:${events}`);
  await pour(turn, events);
  return repeat(5, async () => (1000 * (await timed(() => readTexts(api.client, turn.threadKey, events)))) / events);
}

/** Fills the tables with finished threads, one turn each. */
async function crowd(api: LinkedApi, database: pg.Client, threads: number): Promise<number[]> {
  await database.query(`
    create temporary table fresh as select 'old:' || n as key from generate_series(1, ${threads}) n
      except select thread_key from threads;
    insert into threads (thread_key, generation, last_event_id, volume_id) select key, 1, 3, key from fresh;
    insert into volumes (id, host) select key, 'bench' from fresh;
    insert into assignments (thread_key, generation, harness, prompt, prompt_sha256, runtime_id, volume_id)
      select key, 1, 'claude-code', '', '', key, key from fresh;
    insert into runtimes (id, role, state, host, thread_key, generation, volume_id, stopped_at)
      select key, 'agent', 'stopped', 'bench', key, 1, key, now() from fresh;
    insert into executions
        (id, thread_key, generation, execute_id, requester, metadata, effects, status, first_event_id, completed_at)
      select key, key, 1, key, 'U1', '{}', 'auto', 'completed', 1, now() from fresh;
    insert into messages (thread_key, id, generation, role, parts, metadata, execution_id)
      select key, key, 1, 'user', '[]', '{}', key from fresh;
    insert into events (thread_key, id, execution_id, kind, is_delta, data)
      select key, n, key, 'execution_state', false, '{}' from fresh, generate_series(1, 3) n;
    drop table fresh;
    analyze`);
  return repeat(30, (index) =>
    timed(async () => {
      const key = `crowd:${threads}:${index}`;
      await api.startTurn(key);
      await Promise.all([api.client.threads(), api.client.threads({ active: true }), api.client.status(key)]);
      await api.client.release(key, { cancel_inflight: true });
    }),
  );
}

async function attachment({ client }: LinkedApi, megabytes: number): Promise<number[]> {
  const data = randomBytes(megabytes * 1e6).toString("base64");
  const file = { thread_key: "files", name: "file.bin", mime_type: "application/octet-stream", data };
  await client.spawn({ thread_key: file.thread_key });
  return repeat(3, async () => (await timed(async () => client.download((await client.upload(file)).id))) / megabytes);
}
