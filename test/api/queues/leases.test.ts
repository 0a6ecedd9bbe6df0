import { afterAll, describe, expect, test } from "vitest";
import { askFrontEnd } from "../../../api/queues/deliveries/ask.ts";
import { enqueuePost } from "../../../api/queues/deliveries/enqueue.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, ended, hang, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { deliveries, inbox } = api.client;
const LOST = { status: 409, code: "LEASE_LOST" };

describe("deliveries", () => {
  const claim = async (platform, consumer_id, more) =>
    (await deliveries.claim({ platform, consumer_id, ...more })).deliveries;

  test("a finished turn is claimed by one consumer, with its result and shared files", async () => {
    const delivery = { platform: newKey(), channel: "C1", mine: { a: 1 } };
    const turn = await hang(api, newKey(), { delivery });
    const file = { thread_key: turn.thread_key, name: "report.txt", mime_type: "text/plain", data: btoa("hi") };
    await api.call("POST", "/agent/attachments/upload", file, turn.runner.agentToken);
    expect(await claim(delivery.platform, "a")).toEqual([]);
    const waiting = claim(delivery.platform, "a", { wait_seconds: 60 });
    turn.answer("the answer");

    const final_payload = {
      status: "completed",
      result_text: "the answer",
      attachments: [{ name: "report.txt", size: 2 }],
    };
    expect(await waiting).toMatchObject([
      { execution_id: turn.execution_id, attempt_count: 1, delivery, final_payload },
    ]);
    expect(await claim(delivery.platform, "b")).toEqual([]);
    await expect(deliveries.delivered(turn.execution_id, { consumer_id: "b" })).rejects.toMatchObject(LOST);
    for (const _repeat of [1, 2])
      expect(await deliveries.delivered(turn.execution_id, { consumer_id: "a" })).toEqual({ ok: true });
  });

  test("a lapsed lease passes on with its progress, and the old holder cannot write", async () => {
    const platform = newKey();
    const turn = await hang(api, newKey(), { delivery: { platform } });
    const options = { include_unfinished: true, wait_seconds: 30 };
    const [first] = await claim(platform, "a", options);
    expect(first.final_payload).toBeNull();
    const old = { consumer_id: "a", lease_epoch: first.lease_epoch };
    await deliveries.heartbeat(turn.execution_id, { ...old, lease_seconds: 1, progress: { ts: "1.2" } });

    const [second] = await claim(platform, "a", options);
    expect(second).toMatchObject({ attempt_count: 2, progress: { ts: "1.2" } });
    await expect(deliveries.heartbeat(turn.execution_id, old)).rejects.toMatchObject(LOST);
    turn.answer("done");
    await ended(api, turn);
    const renewed = await deliveries.heartbeat(turn.execution_id, { ...old, lease_epoch: second.lease_epoch });
    expect(renewed.delivery.final_payload.result_text).toBe("done");
  });

  test("a failure is tried again later; a permanent one is shown to the operator, who can retry it", async () => {
    const platform = newKey();
    const { execution_id } = await ask(api, newKey(), "hello", { delivery: { platform } });
    await claim(platform, "a");
    expect((await deliveries.failed(execution_id, { consumer_id: "a", retry_after_seconds: 0.5 })).status).toBe(
      "pending",
    );
    expect(await claim(platform, "a", { wait_seconds: 30 })).toHaveLength(1);
    await deliveries.failed(execution_id, { consumer_id: "a", error: "is_archived", non_retryable: true });

    expect(await claim(platform, "a")).toEqual([]);
    expect((await api.call("GET", "/admin/deliveries")).body.deliveries).toMatchObject([
      { id: execution_id, last_error: "is_archived" },
    ]);
    await api.call("POST", `/admin/deliveries/${execution_id}/retry`);
    expect(await claim(platform, "a")).toHaveLength(1);
  });

  test("a post is queued once, and a request brings back its reply", async () => {
    const target = { platform: newKey(), channel: "C1" };
    for (const _repeat of [1, 2])
      await api.core.db.transaction((tx) => enqueuePost(tx, { id: "post-1", target, text: "news" }));
    expect(await claim(target.platform, "a")).toEqual([]);
    expect(await claim(target.platform, "a", { kinds: ["post"] })).toMatchObject([{ final_payload: { text: "news" } }]);

    const reply = askFrontEnd(api.core, target, { action: "read_messages", limit: 1 });
    const [request] = await claim(target.platform, "a", { kinds: ["request"], wait_seconds: 30 });
    await deliveries.delivered(request.execution_id, { consumer_id: "a", reply: { messages: [] } });
    expect(await reply).toEqual({ messages: [] });
  });
});

test("the inbox keeps the first copy, and gives out one item of a thread at a time, in order", async () => {
  const put = (thread_key, position) =>
    inbox.put([{ id: thread_key + position, thread_key, position, payload: { odd: "\0" } }]);
  const claim = async () => (await inbox.claim({ consumer_id: "a" })).items.map(({ id }) => id).sort();
  await put("a", "3");
  await put("a", "2");
  await put("b", "1");
  expect((await Promise.all([claim(), claim(), claim()])).flat()).toEqual(["a2", "b1"]);

  await put("a", "1");
  await inbox.failed("a2", { consumer_id: "a", retry_after_seconds: 0 });
  expect(await claim()).toEqual(["a2"]);
  await inbox.done("a2", { consumer_id: "a" });
  expect((await put("a", "2")).stored).toBe(0);
  expect(await claim()).toEqual(["a1"]);
  await inbox.failed("a1", { consumer_id: "a", non_retryable: true });
  expect(await claim()).toEqual(["a3"]);
});
