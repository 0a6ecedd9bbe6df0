import { afterAll, expect, onTestFinished, test } from "vitest";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { inbox } = api.client;

const item = (platform, id, more) => ({ platform, id, thread_key: id, position: "1", payload: { platform }, ...more });
const claim = async (platform, consumer_id, more) => (await inbox.claim({ platform, consumer_id, ...more })).items;

test("an item waits for its own platform, and left out, the platform is Slack", async () => {
  const [platform, id, slackId] = [newKey(), newKey(), newKey()];
  const waiting = claim(platform, "other", { wait_seconds: 60, lease_seconds: 600 });
  await inbox.put([item(platform, id), item("unserved", id), item(undefined, slackId)]);
  expect(await waiting).toMatchObject([{ platform, id, payload: { platform } }]);
  // This table is all that a released replica claims from.
  expect(await api.query("select id from inbox where status = 'pending'")).toEqual([{ id: slackId }]);
  expect(await claim(undefined, "bot")).toMatchObject([{ platform: "slack", id: slackId }]);
  await inbox.done(slackId, { consumer_id: "bot" });
  expect(await claim("slack", "bot")).toEqual([]);
  expect(await claim("unserved", "late")).toMatchObject([{ id, attempt_count: 1 }]);
});

test("platforms share neither ids nor threads, and each keeps its own order", async () => {
  const [id, next] = [newKey(), newKey()];
  const platforms = ["slack", newKey(), newKey()];
  const items = platforms.flatMap((on) => [item(on, next, { thread_key: id, position: "2" }), item(on, id)]);
  expect((await inbox.put([...items, ...items])).stored).toBe(6);
  expect((await inbox.put(items)).stored).toBe(0);
  for (const platform of platforms)
    expect(await claim(platform, platform)).toMatchObject([{ id, payload: { platform } }]);

  for (const platform of platforms) {
    const holder = { consumer_id: platform };
    expect(await claim(platform, "second")).toEqual([]);
    await inbox.heartbeat(id, { ...holder, progress: { platform } });
    await inbox.failed(id, { ...holder, retry_after_seconds: 0 });
    expect(await claim(platform, platform)).toMatchObject([{ id, lease_epoch: 2, progress: { platform } }]);
    await inbox.done(id, holder);
    expect(await claim(platform, platform)).toMatchObject([{ id: next }]);
    await inbox.done(next, holder);
  }
});

test("a consumer that holds one id on two platforms must say which it means", async () => {
  const [first, second, id] = [newKey(), newKey(), newKey()];
  await inbox.put([item(first, id), item(second, id)]);
  for (const platform of [first, second]) await claim(platform, "both");
  await expect(inbox.done(id, { consumer_id: "both" })).rejects.toMatchObject({
    status: 422,
    message: expect.stringContaining("platform: is required"),
  });
  await expect(inbox.done(id, { consumer_id: "stranger" })).rejects.toMatchObject({ code: "LEASE_LOST" });
  await expect(inbox.done(id, { consumer_id: "both", platform: "slack" })).rejects.toMatchObject({ status: 404 });
  await inbox.done(id, { consumer_id: "both", platform: second });
  expect(await api.query("select platform from platform_inbox where id = $1 and status = 'done'", [id])).toEqual([
    { platform: second },
  ]);
});

test("a platform must be a name, and the longest names fit", async () => {
  for (const platform of ["", 7, "x".repeat(10_000)]) {
    expect((await api.call("POST", "/agent/inbox", { items: [item(platform, "a")] })).status).toBe(422);
    expect((await api.call("POST", "/agent/inbox/claim", { platform, consumer_id: "a" })).status).toBe(422);
  }
  const noise = (length) => String.fromCharCode(...Array.from({ length }, () => 0x4e00 + Math.random() * 20_000));
  const name = () => noise(LIMITS.idCharacters);
  const longest = item(name(), name(), { position: name(), thread_key: noise(Math.floor(LIMITS.threadKeyBytes / 3)) });
  expect((await inbox.put([longest])).stored).toBe(1);
});

test("a purge empties the thread's handled items on any platform", async () => {
  const [platform, key] = [newKey(), newKey()];
  await ask(api, key, "hello");
  await inbox.put([item(platform, key)]);
  await claim(platform, "a");
  await inbox.heartbeat(key, { consumer_id: "a", progress: { said: "private" } });
  await inbox.done(key, { consumer_id: "a" });
  await api.client.release(key, { purge: true });
  expect(await api.query("select payload, progress from platform_inbox where id = $1", [key])).toEqual([
    { payload: {}, progress: {} },
  ]);
});

test("retention takes an old handled item, but not the same id where it still waits", async () => {
  const id = newKey();
  await inbox.put([item("old", id), item("recent", id), item("waiting", id)]);
  await api.query(
    `update platform_inbox set status = 'done', settled_at = now() - case platform when 'old' then 3 else 1 end * interval '1 day'
     where id = $1 and platform <> 'waiting'`,
    [id],
  );
  const replica = await startTestApi({ like: api });
  onTestFinished(() => replica.stop());
  await expect
    .poll(() => api.query("select platform from platform_inbox where id = $1 order by 1", [id]))
    .toEqual([{ platform: "recent" }, { platform: "waiting" }]);
});
