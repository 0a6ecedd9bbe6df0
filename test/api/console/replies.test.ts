import { randomUUID } from "node:crypto";
import { afterAll, expect, test } from "vitest";
import { threadIdOf } from "../../../protocol/console/thread-id.ts";
import { startTestApi } from "../../support/api.ts";
import { fakeDirectory } from "../../support/directory.ts";
import { personSession } from "../../support/people.ts";
import { ask, attemptOf, ended, hang } from "../../support/turns.ts";
import { holdRequest } from "../../web/activity.ts";

const api = await startTestApi();
const people = { U1: { name: "Author", channels: ["C1", "D1"] }, U2: { name: "Reviewer", channels: ["C1"] } };
const directory = await fakeDirectory(api, people, { C1: "payments", C2: "layoffs" });
afterAll(() => directory.close().then(api.close));
const [author, reviewer] = await Promise.all([personSession(api, "U1"), personSession(api, "U2")]);

let stamp = 0;
const slackKey = (channel = "C1") => `slack:${channel}:1767225600.${String(++stamp).padStart(6, "0")}`;
const say = (who, key, text, more = {}) =>
  who.call("POST", `/console/api/threads/${encodeURIComponent(key)}/replies`, {
    reply_id: randomUUID(),
    text,
    ...more,
  });
const viewOf = async (key, who = api) => (await who.call("GET", `/console/api/t/${threadIdOf(key)}`)).body;
const deliveriesOf = (key) =>
  api.query("select kind, target, payload -> 'said' as said from deliveries where thread_key = $1 order by seq", [key]);

test("a reply runs as its speaker in that channel, and Slack is sent it once, ahead of the answer", async () => {
  const key = slackKey();
  await ask(api, key, "First", { user_id: "U1" });
  const file = { thread_key: key, name: "log.txt", mime_type: "text/plain", data: btoa("x") };
  const { id } = (await reviewer.call("POST", "/agent/attachments/upload", file)).body;
  const same = { reply_id: "twice", attachment_ids: [id] };
  const replies = await Promise.all([1, 2, 3].map(() => say(reviewer, key, "And the logs", same)));
  expect(replies.map(({ body }) => body.idempotent).sort()).toEqual([false, true, true]);

  expect(await ended(api, { thread_key: key, ...replies[0].body })).toMatchObject({
    status: "completed",
    origin: { platform: "slack", channel: "C1", requester: "U2", attended: true, vouched: true },
  });
  const target = { platform: "slack", channel: "C1", thread_ts: key.split(":")[2] };
  const said = { user_id: "U2", user_name: "Reviewer", text: "And the logs", attachments: [{ id, name: "log.txt" }] };
  expect(await deliveriesOf(key)).toEqual([
    { kind: "post", target, said },
    { kind: "turn", target, said: null },
  ]);
});

test("one id in two threads is two replies, each sent to Slack", async () => {
  for (const key of [slackKey(), slackKey()]) {
    await ask(api, key, "First", { user_id: "U1" });
    await say(author, key, "Yes", { reply_id: "answer:3" });
    expect((await deliveriesOf(key))[0].said.text).toBe("Yes");
  }
});

test("a reply that is refused leaves nothing, in Slack or in the transcript", async () => {
  const key = slackKey();
  await ask(api, key, "First", { user_id: "U1" });
  for (const [text, more, message] of [
    ["/goal clear", {}, /no goal in progress/],
    ["/stop", {}, /Nothing is running/],
    ["/mute", {}, /only in Slack/],
    ["Look", { attachment_ids: ["att_none"] }, /no attachment att_none/],
    [" \n", {}, /must not be blank/],
    ["As another", { user_id: "U2" }, /user_id/],
  ]) {
    expect(await say(author, key, text, more)).toMatchObject({
      status: 422,
      body: { message: expect.stringMatching(message) },
    });
  }
  expect(await deliveriesOf(key)).toEqual([]);
  expect(await viewOf(key)).toMatchObject({ turns: 1, untaken: [] });
});

test("anyone's stop ends the running turn and those queued, once, and is a message when nothing runs", async () => {
  const key = slackKey();
  const turn = await hang(api, key, { user_id: "U1" });
  const { body: queued } = await say(reviewer, key, "Then this");
  expect((await say(reviewer, key, "stop", { reply_id: "stop" })).body.execution_id).toBeNull();
  for (const each of [turn, { thread_key: key, ...queued }]) expect((await ended(api, each)).status).toBe("cancelled");
  expect((await deliveriesOf(key)).filter(({ said }) => said?.text === "stop")).toHaveLength(1);

  const { body: answer } = await say(author, key, "cancel");
  expect((await ended(api, { thread_key: key, ...answer })).status).toBe("completed");
  const next = await hang(api, key, { user_id: "U1" });
  expect((await say(reviewer, key, "stop", { reply_id: "stop" })).body.idempotent).toBe(true);
  expect((await api.client.execution(next.execution_id)).status).toBe("running");
  await api.client.cancel(next.execution_id);
});

test("/new stops the work and asks the rest afresh, and /goal clear ends a goal", async () => {
  const key = slackKey();
  const turn = await hang(api, key, { user_id: "U1" });
  const { body } = await say(author, key, "/new Another matter");
  expect((await ended(api, turn)).status).toBe("cancelled");
  expect((await ended(api, { thread_key: key, ...body })).status).toBe("completed");
  const asked = (await api.client.messages(key)).messages.findLast(({ role }) => role === "user");
  expect(asked.parts).toEqual([{ type: "text", text: "Another matter" }]);
  expect(await api.query("select from conversation_resets where thread_key = $1", [key])).toHaveLength(1);

  await say(author, key, "/goal Finish @hang");
  await say(reviewer, key, "/goal clear");
  expect((await api.call("GET", `/agent/threads/${key}/goal`)).body.status).toBe("stopped");
  expect((await say(author, `web:${randomUUID()}`, "/new")).body.message).toMatch(/has begun/);
});

test("a key that may not stop work cannot do so by a command", async () => {
  const { key: apiKey } = (await api.call("POST", "/admin/api-keys", { name: "asker", scopes: ["agent:execute"] }))
    .body;
  const key = `web:${randomUUID()}`;
  const asker = { call: (...args) => api.call(...args, apiKey) };
  expect((await say(asker, key, "Hello")).status).toBe(200);
  expect((await say(asker, key, "/release")).status).toBe(403);
});

test("during a turn, its requester steers it and anyone else waits", async () => {
  const key = slackKey();
  const { execution_id } = await hang(api, key, { user_id: "U1" });
  expect((await say(author, key, "Mind the tests")).body.execution_id).toBe(execution_id);
  const queued = (await say(reviewer, key, "Then mine")).body;
  expect(await api.client.execution(queued.execution_id)).toMatchObject({ status: "queued", user_id: "U2" });
  expect((await deliveriesOf(key)).flatMap(({ said }) => said?.text ?? [])).toEqual(["Mind the tests", "Then mine"]);
});

test("a new thread has the chosen harness and repository, even after a release, and is its maker's alone", async () => {
  const key = `web:${randomUUID()}`;
  const { body } = await say(author, key, "Hello", { harness: "pi-mono", repo: "acme/shop" });
  await ended(api, { thread_key: key, ...body });
  await api.client.release(key);
  await say(author, key, "Again");
  expect(await viewOf(key, author)).toMatchObject({
    id: body.id,
    shows_in_slack: false,
    began: { name: "Author", platform: "web" },
    active_assignment: { harness: "pi-mono", repo: expect.stringContaining("acme/shop") },
  });
  expect(await deliveriesOf(key)).toEqual([]);
  expect((await viewOf(key, reviewer)).code).toBe("THREAD_NOT_FOUND");
  expect((await say(reviewer, key, "Me too")).status).toBe(404);
});

test("a key that cannot act for people puts nothing into Slack", async () => {
  const key = slackKey();
  await ask(api, key, "First", { user_id: "U1" });
  const script = (await api.call("POST", "/admin/api-keys", { name: "ci", scopes: ["agent"] })).body.key;
  const reply = await say({ call: (...request) => api.call(...request, script) }, key, "From a script");
  expect([reply.status, await deliveriesOf(key)]).toEqual([200, []]);
});

test("a thread says what it waits for, or that it failed, until that is over", async () => {
  const key = slackKey();
  const attention = async () => (await viewOf(key)).attention;
  const turn = await hang(api, key, { user_id: "U1" });
  expect(await attention()).toBe(null);
  await api.call("POST", `/agent/threads/${key}/ask`, { question: "Which?" }, turn.runner.agentToken);
  expect(await attention()).toBe("question");
  const held = await holdRequest(api, turn, { path: "/merge", requester: "U1" });
  expect(await attention()).toBe("approval");
  const [{ id }] = await api.query("select id from approvals");
  await api.call("POST", `/agent/approvals/${id}`, { decision: "deny" });
  await held.answer;
  turn.done({ is_error: true, result: "It broke." });
  await ended(api, turn);
  expect(await attention()).toBe("failed");
  const next = (await say(author, key, "@hang")).body;
  (await attemptOf(api, next)).done({ result: "Mended." });
  await ended(api, { thread_key: key, ...next });
  expect(await viewOf(key)).toMatchObject({ attention: null, status: "idle" });
});

test("a person is told the names of their own channels alone", async () => {
  const names = async (who) => (await who.call("GET", "/console/api/names?ids=C1,C2,U2,U9")).body.names;
  expect(await names(author)).toEqual({ C1: "payments", U2: "Reviewer" });
  expect(await names(api)).toEqual({ C1: "payments", C2: "layoffs", U2: "Reviewer" });
});

test.each(["a\\b\\\\101", "naïve 🧵", "x'y\"z"])("the thread %s is found by its id", async (key) => {
  await ask(api, key, "Hello");
  expect(await viewOf(key)).toMatchObject({ thread_key: key, id: threadIdOf(key) });
});
