import { pino } from "pino";
import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey } from "../../support/turns.ts";

const logs = [];
const log = pino({ level: "info" }, { write: (line) => logs.push(JSON.parse(line)) });
const api = await startTestApi({ log, env: { BOBBIN_WARM_POOL_SIZE: "1" } });
afterAll(() => api.close());

/** Each sample by its name and labels, without the prefix. */
async function scrape() {
  const { body } = await api.call("GET", "/metrics");
  return Object.fromEntries([...body.matchAll(/^bobbin_(\S+) (\S+)$/gm)].map(([, name, value]) => [name, +value]));
}

const claim = async (platform) =>
  (await api.client.deliveries.claim({ consumer_id: "a", platform })).deliveries[0].execution_id;

test("a scrape follows turns from the queue to their delivery", async () => {
  await expect
    .poll(scrape)
    .toMatchObject({ sandboxes_warm: 1, queue_depth: 0, 'token_refresh_total{event="refreshed"}': 0 });
  const running = await hang(api, newKey(), { delivery: { platform: "test" } });
  const queued = await api.client.execute({ thread_key: running.thread_key, message: "next" });
  await api.client.spawn({ thread_key: newKey(), model: "another-model" });
  const busy = await scrape();
  expect(busy).toMatchObject({
    queue_depth: 1,
    turns_running: 1,
    first_event_seconds_count: 1,
    deliveries_pending: 0,
    'warm_claims_total{result="hit"}': 1,
    'warm_claims_total{result="miss"}': 1,
  });
  expect(busy.queue_oldest_seconds).toBeGreaterThan(0);

  await api.client.cancel(queued.execution_id);
  running.answer("Done");
  await ended(api, running);
  await api.query("update deliveries set ready_at = now() - interval '100 seconds'");
  const waiting = await scrape();
  expect(waiting.deliveries_pending).toBe(1);
  expect(waiting.deliveries_oldest_seconds).toBeGreaterThanOrEqual(100);

  const id = await claim("test");
  for (const _ of ["once", "repeated"]) await api.client.deliveries.delivered(id, { consumer_id: "a" });
  expect(await scrape()).toMatchObject({
    queue_depth: 0,
    turns_running: 0,
    deliveries_pending: 0,
    first_event_seconds_count: 1,
    turn_seconds_count: 1,
    'turns_total{status="completed",reason="completed"}': 1,
    'turns_total{status="cancelled",reason="cancelled"}': 1,
    'delivery_lag_seconds_bucket{le="60"}': 0,
    'delivery_lag_seconds_bucket{le="300"}': 1,
  });
});

test("the inbox items of every platform are counted", async () => {
  const item = (platform) => ({ platform, id: "1", thread_key: newKey(), position: "1", payload: {} });
  await api.call("POST", "/agent/inbox", { items: [item("slack"), item("forum")] });
  expect((await scrape()).inbox_pending).toBe(2);
});

test("it is served in Prometheus's format, with the process's own figures", async () => {
  const response = await fetch(`${api.url}/metrics`, { headers: { authorization: `Bearer ${api.apiKey}` } });
  expect(response.headers.get("content-type")).toContain("text/plain; version=0.0.4");
  expect(await response.text()).toMatch(/^process_resident_memory_bytes \d+$/m);
});

test("each line logged about a turn has its thread and execution ids, and none has its words", async () => {
  const first = await hang(api, newKey(), { delivery: { platform: "logged" } });
  const { thread_key, execution_id } = first;
  api.backend.kill(first.runner.spec.id);
  (await attemptOf(api, first, 2)).answer("private words");
  await ended(api, first);
  await api.client.deliveries.failed(await claim("logged"), { consumer_id: "a", error: "No.", non_retryable: true });
  await ask(api, newKey(), "private words");

  expect(logs.filter((line) => line.execution_id === execution_id)).toMatchObject([
    { thread_key, msg: "A turn began", attempt: 1 },
    { thread_key, msg: expect.stringMatching(/^A turn lost its sandbox.*137/) },
    { thread_key, msg: "A turn began", attempt: 2 },
    { thread_key, msg: "A turn ended", status: "completed" },
    { thread_key, msg: "A delivery was given up" },
  ]);
  expect(JSON.stringify(logs)).not.toContain("private words");
});
