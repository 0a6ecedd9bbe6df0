import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { askFrontEnd } from "../../api/queues/deliveries/ask.ts";
import {
  handleDeliveries,
  handleInbox,
  InboxWriter,
  Lease,
  PermanentError,
  postOnce,
} from "../../sdk/front-end/index.ts";
import { examplesIn } from "../docs/pages.ts";
import { startTestApi } from "../support/api.ts";
import { newKey } from "../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());

function newFrontEnd(platform = newKey()) {
  const stopping = new AbortController();
  onTestFinished(() => stopping.abort());
  const log = { warn() {}, error() {} };
  return { api: api.client, platform, log, signal: stopping.signal, stop: () => stopping.abort() };
}

const item = (id, thread_key = "thread") => ({ id, thread_key, position: id, payload: {} });
const rowsOf = ({ platform }) =>
  api.query("select id, status, failures, last_error from platform_inbox where platform = $1 order by id", [platform]);

test("the manual's front end answers a comment once, though the event is repeated and a response is lost", async () => {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-front-end-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [example] = examplesIn("docs/using/api.md", "js");
  writeFileSync(join(folder, "forum.js"), example.replace("bobbin/front-end", resolve("sdk/front-end/index.ts")));
  const { connectForum } = await import(join(folder, "forum.js"));

  const replies = [];
  const forum = {
    onComment(listener) {
      this.receive = listener;
    },
    replies: async (topic) => replies.filter((reply) => reply.topic === topic),
    async reply(topic, reply) {
      replies.push({ ...reply, topic, id: `reply-${replies.length}` });
      throw new Error("The connection was reset.");
    },
  };
  const { signal, stop } = newFrontEnd();
  const running = connectForum(api.client, forum, signal);
  const comment = { id: "c1", topic: "t1", author: "a1", text: "hello", createdAt: "2026-01-01T00:00:00Z" };
  await Promise.all([forum.receive(comment), forum.receive(comment)]);

  await expect
    .poll(() => api.query("select status from deliveries where platform = 'forum'"))
    .toEqual([{ status: "done" }]);
  const { executions } = await api.client.executions("forum:t1");
  expect(executions).toMatchObject([{ status: "completed" }]);
  const { result_text } = await api.client.execution(executions[0].execution_id);
  expect(replies).toMatchObject([{ topic: "t1", text: result_text }]);
  stop();
  await running;
});

test("a thread's items are handled in order: a failure is tried again, and a permanent one is given up", async () => {
  const frontEnd = { ...newFrontEnd(), isPermanent: (error) => error.message === "refused" };
  const writer = new InboxWriter(frontEnd);
  await Promise.all(["4", "2", "3", "1"].map((id) => writer.add(item(id))));
  const seen = [];
  handleInbox(frontEnd, async ({ id, attempt_count }) => {
    seen.push(id);
    if (id === "1" && attempt_count === 1) throw new Error("busy");
    if (id === "2") throw new PermanentError("gone");
    if (id === "3") throw new Error("refused");
  });
  await expect
    .poll(() => rowsOf(frontEnd))
    .toMatchObject([
      { status: "done", failures: 1 },
      { status: "dead", last_error: "gone" },
      { status: "dead", last_error: "refused" },
      { status: "done", failures: 0 },
    ]);
  expect(seen).toEqual(["1", "1", "2", "3", "4"]);
});

test("a front end that stops in mid-post hands over, and the next one finds the message", async () => {
  const first = newFrontEnd();
  await new InboxWriter(first).add(item("1"));
  const sent = [];
  const post = (_item, lease) =>
    postOnce(lease, "hello", {
      async send(marker, beforeSend) {
        await beforeSend();
        sent.push(marker);
        first.stop();
        await expect.poll(() => lease.signal.aborted).toBe(true);
        throw new Error("Stopped before the response came.");
      },
      find: async (marker) => (sent.includes(marker) ? "message-1" : undefined),
    });
  await handleInbox(first, post);
  handleInbox(newFrontEnd(first.platform), post);
  await expect.poll(() => rowsOf(first)).toMatchObject([{ status: "done", failures: 0 }]);
  expect(sent).toEqual(["1/hello"]);
});

test("what the handler returns for a request is its reply", async () => {
  const frontEnd = newFrontEnd();
  handleDeliveries(frontEnd, async ({ final_payload }) => ({ asked: final_payload.limit }));
  const reply = askFrontEnd(api.core, { platform: frontEnd.platform }, { action: "read_messages", limit: 3 });
  expect(await reply).toEqual({ asked: 3 });
});

test("a send that does not record its attempt is told so", async () => {
  const lease = new Lease("row", {}, async () => {});
  onTestFinished(() => lease.end());
  const post = { send: async () => "message-1", find: async () => undefined };
  await expect(postOnce(lease, "hello", post)).rejects.toThrow("must await beforeSend()");
});
