import { afterAll, describe, expect, test } from "vitest";
import WebSocket from "ws";
import { ACCESS } from "../../../api/base/auth/access.ts";
import { personSession } from "../../support/people.ts";
import { furnish, reply, slackKey, startTeam, webKey } from "./support.ts";

// What a person gets from every route. One that is in neither table below must be closed to them.

/** Open for a thread that the person sees. Each gives the rest of a valid request about the thread `t`. */
const OF_A_THREAD = {
  "GET /agent/threads/{key}/events": () => ({}),
  "GET /agent/threads/{key}/executions": () => ({}),
  "GET /agent/threads/{key}/goal": () => ({}),
  "GET /agent/threads/{key}/diff": () => ({}),
  "GET /agent/threads/{key}/files": () => ({}),
  "GET /agent/threads/{key}/files/download": () => ({ query: { path: "notes.txt" } }),
  "GET /agent/executions/{id}": () => ({}),
  "GET /agent/status": (t) => ({ query: { key: t.key } }),
  "GET /agent/messages": (t) => ({ query: { thread_key: t.key } }),
  "GET /agent/attachments": (t) => ({ query: { thread_key: t.key } }),
  "GET /agent/attachments/{id}/download": () => ({}),
  "GET /console/api/t/{id}": () => ({}),
  "GET /console/api/threads/{key}": () => ({}),
  "GET /console/api/threads/{key}/events": () => ({}),
  "GET /console/api/threads/{key}/turns": (t) => ({ query: { ids: t.execution } }),
  "POST /agent/attachments/upload": (t) => ({
    body: { thread_key: t.key, name: "a", mime_type: "text/plain", data: "" },
  }),
  "POST /console/api/threads/{key}/replies": () => ({ body: { reply_id: "one", text: "hello" } }),
  "POST /agent/approvals/{id}": () => ({ body: { decision: "approve" } }),
  "POST /agent/executions/{id}/resume": () => ({}),
  "DELETE /agent/threads/{key}/goal": () => ({}),
  "POST /agent/executions/{id}/cancel": () => ({}),
};

/** Open to any person. Each gives a request that would show the thread `t`, if the route showed what is not theirs. */
const OF_THEIR_OWN = {
  "GET /agent/catalog": () => ({}),
  "GET /agent/approvals": (t) => ({ query: { thread_key: t.key } }),
  "GET /console/api/choices": () => ({}),
  "GET /console/api/names": () => ({ query: { ids: "CSECRET" } }),
  "GET /console/api/threads": () => ({ query: { q: "secret" } }),
  "GET /agent/connections": (t) => ({ query: { thread_key: t.key } }),
  "POST /agent/connections/{name}/start": () => ({ body: {} }),
  "POST /agent/connections/{name}/decline": () => ({ body: {} }),
  "POST /agent/connections/finish": () => ({
    body: { address: "http://127.0.0.1/console/connections?code=a&state=b" },
  }),
  "PUT /agent/connections/{name}/token": () => ({ body: { token: "made-up" } }),
  "DELETE /agent/connections/{name}": () => ({}),
  "GET /console/api/session": () => ({}),
  "DELETE /console/api/session": () => ({}),
};

const team = await startTeam({
  UADA: { name: "Ada", channels: ["CENG", "DADA"] },
  UBOB: { name: "Bob", channels: ["CENG", "CSECRET", "DBOB"] },
});
const { api } = team;
afterAll(() => team.close());
const bob = await personSession(api, "UBOB");

const message = "@hang secret-words";
const inSlack = (thread_key, channel) =>
  api.client.execute({ thread_key, message, user_id: "UBOB", origin: { platform: "slack", channel } });
const furnished = async (started) => furnish(api, await started, "UBOB", "secret-words");
const BOBS = {
  "direct message": await furnished(inSlack(slackKey("DBOB"), "DBOB")),
  "private channel": await furnished(inSlack(slackKey("CSECRET"), "CSECRET")),
  "thread on the web": await furnished(reply(bob, webKey(), message).then(({ body }) => body)),
};
const scheduled = await furnished(inSlack("workflow:run_1:turn", "DBOB"));
const NOWHERE = { key: slackKey("DBOB"), id: "none", execution: "none", attachment: "none", approval: "none" };

/** Of a stream, only the first piece is read. */
async function call(person, route, thread, { query = {}, body } = {}) {
  const [method, pattern] = route.split(" ");
  const id = thread[/\/(execution|attachment|approval)s\/{id}/.exec(pattern)?.[1] ?? "id"];
  const path = pattern.replace("{key}", encodeURIComponent(thread.key)).replace(/{\w+}/g, id);
  const request = { method, headers: person.headers, body: JSON.stringify(body) };
  const response = await fetch(`${api.url}${path}?${new URLSearchParams(query)}`, request);
  if (response.headers.get("content-type") !== "text/event-stream")
    return { status: response.status, text: await response.text() };
  for await (const piece of response.body) return { status: response.status, text: Buffer.from(piece).toString() };
}

test("every route that is open to people is in a table above, and every other refuses them", async () => {
  const ada = await personSession(api, "UADA");
  const open = Object.keys(ACCESS).filter((route) => ACCESS[route].callers?.includes("person"));
  expect(open.sort()).toEqual(Object.keys({ ...OF_A_THREAD, ...OF_THEIR_OWN }).sort());

  for (const [route, rule] of Object.entries(ACCESS)) {
    if (open.includes(route) || rule.callers?.includes("anyone")) continue;
    if (route.startsWith("WS ")) {
      const socket = new WebSocket(api.url.replace("http", "ws") + route.slice(3), { headers: ada.headers });
      const outcome = await new Promise((resolve) => socket.on("open", resolve).on("error", resolve));
      expect(outcome?.message, route).toContain("403");
    } else {
      const refusal = { status: 403, text: expect.stringContaining("is not open to people") };
      expect(await call(ada, route, BOBS["direct message"]), route).toEqual(refusal);
    }
  }
});

describe.each(Object.entries({ ...BOBS, "schedule's thread": scheduled }))("another person's %s", (_, thread) => {
  test("answers every route as a thread that does not exist, and nothing in it changes", async () => {
    const ada = await personSession(api, "UADA");
    const state = () =>
      api.query(
        `select last_event_id, (select count(*) from messages where thread_key = $1) as messages,
           (select count(*) from attachments where thread_key = $1) as files from threads where thread_key = $1`,
        [thread.key],
      );
    const before = await state();
    for (const [route, request] of Object.entries(OF_A_THREAD)) {
      const answer = await call(ada, route, thread, request(thread));
      expect(answer.status, route).toBe(404);
      expect(answer, route).toEqual(await call(ada, route, NOWHERE, request(NOWHERE)));
    }
    expect(await state()).toEqual(before);
  });

  test("is in nothing that is open to everyone", async () => {
    for (const [route, request] of Object.entries(OF_THEIR_OWN)) {
      const { status, text } = await call(await personSession(api, "UADA"), route, thread, request(thread));
      expect([401, 403, 422, 500], `${route}: ${text}`).not.toContain(status);
      for (const word of ["secret-", thread.key, thread.execution]) expect(text, route).not.toContain(word);
    }
  });

  test("is not reached by naming it beside a thread of one's own", async () => {
    const ada = await personSession(api, "UADA");
    const own = webKey();
    expect((await reply(ada, own, "hello")).status).toBe(200);
    for (const path of [
      `/console/api/threads/${own}/turns?ids=${thread.execution}`,
      `/agent/threads/${own}/events?execution_id=${thread.execution}`,
      `/agent/status?key=${thread.key}&thread_key=${own}`,
      `/agent/messages?thread_key=${thread.key}&key=${own}`,
      `/agent/messages?thread_key=${own}&thread_key=${thread.key}`,
      `/agent/attachments/${thread.attachment}/download?thread_key=${own}`,
      `/agent/executions/${thread.execution}?thread_key=${own}`,
    ])
      expect(JSON.stringify(await ada.call("GET", path)), path).not.toContain("secret-words");
    expect((await reply(ada, own, "read it", { attachment_ids: [thread.attachment] })).status).toBe(422);
  });
});

test("no route that takes a user_id lets a person name someone else", async () => {
  const ada = await personSession(api, "UADA");
  const { paths } = (await api.call("GET", "/openapi.json")).body;
  const naming = Object.entries({ ...OF_THEIR_OWN, ...OF_A_THREAD }).filter(([route]) => {
    const [method, path] = route.split(" ");
    const { parameters, requestBody } = paths[path]?.[method.toLowerCase()] ?? {};
    return JSON.stringify([parameters, requestBody]).includes('"user_id"');
  });
  expect(naming.length).toBeGreaterThan(1);
  const thread = await furnished(inSlack(slackKey("CENG"), "CENG"));
  for (const [route, request] of naming) {
    const { query, body } = request(thread);
    const named = { query: { ...query, user_id: "UBOB" }, body: body && { ...body, user_id: "UBOB" } };
    expect((await call(ada, route, thread, named)).text, route).toContain("only as yourself");
  }
});

test.each(Object.entries(BOBS))("the same requests reach a person's own %s", async (_, thread) => {
  const seen = [];
  for (const [route, request] of Object.entries({ ...OF_THEIR_OWN, ...OF_A_THREAD })) {
    const { status, text } = await call(await personSession(api, "UBOB"), route, thread, request(thread));
    expect([401, 403, 422, 500], `${route}: ${text}`).not.toContain(status);
    expect(text, route).not.toContain("no such thread");
    if (text.includes("secret-")) seen.push(route);
  }
  const lists = ["GET /console/api/threads", "GET /agent/approvals", "GET /console/api/names"];
  expect(seen).toEqual(expect.arrayContaining([...lists, "GET /agent/attachments/{id}/download"]));
});
