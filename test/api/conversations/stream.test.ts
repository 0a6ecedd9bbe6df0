import { connect } from "node:net";
import { createParser } from "eventsource-parser";
import { afterAll, expect, test } from "vitest";
import { pause } from "../../../lib/timing.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, collect, ended, hang, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());

const pathOf = (key) => `/agent/threads/${encodeURIComponent(key)}/events`;
const deltas = (count, text = "") =>
  Array.from({ length: count }, (_, n) => ({ type: "text_delta", text: `${n}${text}` }));

/** One connection, read until the server ends it. */
async function frames({ thread_key, execution_id }, query = {}, headers = {}) {
  const url = `${api.url}${pathOf(thread_key)}?${new URLSearchParams({ execution_id, poll_ms: 5, ...query })}`;
  const response = await fetch(url, { headers: { "x-api-key": api.apiKey, ...headers } });
  const found = [];
  createParser({ onEvent: (frame) => found.push(frame) }).feed(await response.text());
  return found;
}

test("a stream resumed at every cursor equals the uncut one", async () => {
  const { thread_key } = await ask(api, newKey(), "an earlier turn");
  const turn = await hang(api, thread_key);
  const live = frames(turn);
  turn.emit(...deltas(10));
  await api.client.execute({ thread_key, message: "queued in between" });
  turn.emit(...deltas(10));
  turn.answer("done");

  const uncut = await live;
  expect(uncut.length).toBeGreaterThan(25);
  expect(new Set(uncut.map(({ data }) => JSON.parse(data).execution_id))).toEqual(new Set([turn.execution_id]));
  for (const [index, { id }] of uncut.slice(0, -1).entries()) {
    expect(await frames(turn, { after_event_id: id })).toEqual(uncut.slice(index + 1));
    expect(await frames(turn, {}, { "last-event-id": id })).toEqual(uncut.slice(index + 1));
  }
  for (const past of [uncut.at(-1).id, 1e9])
    expect(await frames(turn, { after_event_id: past })).toEqual(uncut.slice(-1));
});

test("a reader far ahead of a running turn still gets its final state", async () => {
  const turn = await hang(api);
  const reading = frames(turn, { after_event_id: 1e9 });
  turn.answer("done");
  expect((await reading).map(({ data }) => JSON.parse(data).status)).toEqual(["completed"]);
});

test("with many writers, a reader on another replica sees every id once, in order", async () => {
  const other = await startTestApi({ like: api });
  const turn = await hang(api);
  const { thread_key } = turn;
  const seen = [];
  const stop = new AbortController();
  const reading = (async () => {
    for await (const { id } of other.client.events(thread_key, { signal: stop.signal })) seen.push(id);
  })();
  const queued = await Promise.all(
    Array.from({ length: 12 }, (_, n) => {
      turn.emit(...deltas(200));
      return [api, other][n % 2].client.execute({ thread_key, message: `m${n}` });
    }),
  );
  turn.answer("done");
  await Promise.all(queued.map((accepted) => ended(api, accepted)));

  const [{ last_event_id }] = await api.query("select last_event_id::int from threads where thread_key = $1", [
    thread_key,
  ]);
  await expect.poll(() => seen.length).toBe(last_event_id);
  expect(seen).toEqual(Array.from({ length: last_event_id }, (_, n) => n + 1));
  stop.abort();
  await reading;
  await other.stop();
});

test("a reader that does not read is not fetched for, and holds up nobody", async () => {
  const turn = await hang(api);
  for (const event of deltas(60, "x".repeat(1_000_000))) turn.emit(event);
  turn.done({ result: "done" });
  await expect.poll(async () => (await api.client.execution(turn.execution_id)).status).toBe("completed");

  const { db } = api.core;
  let fetchedBytes = 0;
  const rows = db.rows.bind(db);
  db.rows = async (statement) => {
    const found = await rows(statement);
    for (const row of found) fetchedBytes += row.data?.length ?? 0;
    return found;
  };
  const socket = connect(new URL(api.url).port, "127.0.0.1").pause();
  socket.write(`GET ${pathOf(turn.thread_key)} HTTP/1.1\r\nhost: x\r\nx-api-key: ${api.apiKey}\r\n\r\n`);
  for (let before = -1; fetchedBytes === 0 || fetchedBytes !== before; await pause(500)) before = fetchedBytes;
  db.rows = rows;

  // What was fetched sits in the kernel's socket buffers, but for one page.
  expect(fetchedBytes).toBeLessThan(20_000_000);
  const events = await collect(api.client.events(turn.thread_key, { executionId: turn.execution_id }));
  expect(events.filter(({ data }) => data.text?.length > 1_000_000)).toHaveLength(60);
  socket.destroy();
});

test("a frame's data is one line, whatever the text", async () => {
  const turn = await hang(api);
  turn.answer("a\nb\r\n\ndata: c\u2028d");
  const final = (await frames(turn)).at(-1);
  expect(final.data).not.toMatch(/[\r\n\u2028]/);
  expect(JSON.parse(final.data).result_text).toBe("a\nb\r\n\ndata: c\u2028d");
});

test("an unknown thread, turn or cursor is refused", async () => {
  const { thread_key } = await ask(api, newKey(), "hello");
  const elsewhere = await ask(api, newKey(), "hello");
  const code = async (path) => (await api.call("GET", path)).body.code;
  expect(await code(pathOf("nowhere"))).toBe("THREAD_NOT_FOUND");
  expect(await code(`${pathOf(thread_key)}?execution_id=${elsewhere.execution_id}`)).toBe("EXECUTION_NOT_FOUND");
  expect(await code(`${pathOf(thread_key)}?after_event_id=soon`)).toBe("INVALID_REQUEST");
});
