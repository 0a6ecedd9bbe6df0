import { request } from "node:http";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { LIMITS } from "../../../protocol/api/limits.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, hang, newKey, text } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { thread_key } = await api.client.spawn({ thread_key: newKey() });
const at = { thread_key, assignment_generation: 1 };
const over = (bytes) => "x".repeat(bytes + 1);
const nested = (depth) => `{"thread_key":"t","a":${"[".repeat(depth)}${"]".repeat(depth)}}`;
const file = (more) => ({ thread_key, name: "a.txt", mime_type: "text/plain", data: "", ...more });

test.each([
  ["malformed JSON", "/agent/spawn", '{"thread_key": ', 400, /not valid JSON/],
  ["bytes that are not text", "/agent/spawn", Buffer.from([0x7b, 0xc3, 0x28]), 400, /UTF-8/],
  ["no body", "/agent/spawn", "", 422, /thread_key: is required/],
  ["an array", "/agent/spawn", [], 422, /expected object/],
  ["a wrong type", "/agent/spawn", { thread_key: 5 }, 422, /thread_key: .*expected string/],
  ["a long key", "/agent/spawn", { thread_key: "é".repeat(257) }, 422, /thread_key: must be at most 512 bytes/],
  ["a NUL in a key", "/agent/spawn", { thread_key: "a\0" }, 422, /thread_key: must not contain NUL/],
  ["a long id", "/agent/spawn", { thread_key, spawn_id: over(LIMITS.idCharacters) }, 422, /spawn_id/],
  ["a flag as a model", "/agent/spawn", { thread_key, model: "--help" }, 422, /model/],
  ["a token in a repository", "/agent/spawn", { thread_key, repo: "https://t@github.com/a/b" }, 422, /repo: .*secret/],
  [
    "a long prompt",
    "/agent/spawn",
    { thread_key, agents_md_override: over(LIMITS.promptOverrideBytes) },
    413,
    /agents_md/,
  ],
  ["deep nesting", "/agent/spawn", nested(100_000), 422, /nested more than/],
  ["a large body", "/agent/spawn", { thread_key, pad: over(LIMITS.requestBytes) }, 413, /over the limit/],
  ["a huge generation", "/agent/message", { ...at, assignment_generation: 1e12, parts: text("a") }, 422, /generation/],
  ["no content", "/agent/message", at, 422, /parts/],
  ["an unknown part", "/agent/message", { ...at, parts: [{ type: "video" }] }, 422, /parts\[0\]\.type/],
  ["long text", "/agent/message", { ...at, parts: text(over(LIMITS.messageTextBytes)) }, 413, /parts/],
  ["many parts", "/agent/message", { ...at, parts: Array(101).fill(text("a")[0]) }, 422, /parts/],
  ["large metadata", "/agent/execute", { ...at, metadata: { a: over(LIMITS.metadataBytes) } }, 413, /metadata/],
  ["unknown effects", "/agent/execute", { ...at, effects: "some" }, 422, /effects/],
  ["a blank message", "/agent/execute", { thread_key, message: " \n" }, 422, /message: must not be blank/],
  [
    "a long objective",
    "/agent/execute",
    { thread_key, message: `/goal ${over(LIMITS.objectiveCharacters)}` },
    422,
    /objective/,
  ],
  ["bad base64", "/agent/attachments/upload", file({ data: "%%%" }), 422, /data: must be base64/],
  ["a header in a type", "/agent/attachments/upload", file({ mime_type: "a/b\r\nx: y" }), 422, /mime_type/],
  ["an unknown turn", "/agent/executions/a%00b/cancel", {}, 404, /no execution/],
  ["a bad key in a path", "/agent/threads/a%00b/release", {}, 422, /thread_key/],
  ["an unknown route", "/agent/nothing", {}, 404, /no route/],
])("%s is refused with its cause", async (_name, path, body, status, message) => {
  expect(await api.call("POST", path, body)).toEqual({
    status,
    body: { code: expect.any(String), message: expect.stringMatching(message) },
  });
});

test("a file past its limit is refused", async () => {
  const data = Buffer.alloc(LIMITS.attachmentBytes + 1).toString("base64");
  const reply = await api.call("POST", "/agent/attachments/upload", file({ data }));
  expect(reply).toMatchObject({ status: 413, body: { message: expect.stringContaining("a.txt") } });
});

test("a body that never ends is refused once past the limit", async () => {
  const upload = request(`${api.url}/agent/spawn`, { method: "POST", headers: { "x-api-key": api.apiKey } });
  upload.on("error", () => {}).write(over(LIMITS.requestBytes));
  const response = await new Promise((resolve) => upload.once("response", resolve));
  expect(response.statusCode).toBe(413);
  upload.destroy();
});

test("the messages that wait for one turn have a limit, and that turn runs", async () => {
  const { thread_key, assignment_generation } = await api.client.spawn({ thread_key: newKey() });
  const send = (words) => api.client.message({ thread_key, assignment_generation, parts: text(words) });
  for (let sent = 0; sent < LIMITS.waitingMessageBytes; sent += LIMITS.messageTextBytes) {
    await send("@hang".padEnd(LIMITS.messageTextBytes));
  }
  await expect(send("more")).rejects.toMatchObject({ status: 413, code: "PAYLOAD_TOO_LARGE" });
  const turn = await attemptOf(api, await api.client.execute({ thread_key, assignment_generation }));
  expect(turn.text.length).toBeGreaterThanOrEqual(LIMITS.waitingMessageBytes);
  expect((await send("more")).ok).toBe(true);
});

test("a message_id that Bobbin gave to another message is refused", async () => {
  const { thread_key, assignment_generation, execution_id } = await ask(api, newKey(), "hello");
  const [{ id: message_id }] = (await api.client.messages(thread_key)).messages;
  const refusal = { status: 409, code: "IDEMPOTENCY_PAYLOAD_MISMATCH" };
  const parts = text("again");
  await expect(api.client.message({ thread_key, assignment_generation, message_id, parts })).rejects.toMatchObject(
    refusal,
  );
  await expect(api.client.steer(execution_id, { message_id, content_blocks: parts })).rejects.toMatchObject(refusal);
});

test("a thread's queue has a limit", async () => {
  const turn = await hang(api);
  const queue = () => api.client.execute({ thread_key: turn.thread_key, message: "more" });
  for (let queued = 1; queued < LIMITS.queuedTurnsPerThread; queued++) await queue();
  await expect(queue()).rejects.toMatchObject({ status: 429, code: "TOO_MANY_QUEUED_TURNS" });
  await api.client.release(turn.thread_key, { cancel_inflight: true });
});

test.each([
  ["a BOM", (json) => Buffer.from(`\uFEFF${json}\r\n`)],
  ["UTF-16", (json) => Buffer.from(`\uFEFF${json}`, "utf16le")],
  ["UTF-16 with no BOM", (json) => Buffer.from(json, "utf16le").swap16()],
])("a body with %s reads like a clean one", async (_name, encode) => {
  expect((await api.call("POST", "/agent/spawn", encode('{"thread_key":"café"}'))).body.thread_key).toBe("café");
});

test("NULs and lone surrogates, from a person or a harness, fail no turn", async () => {
  const odd = "a\0b\ud800c";
  const turn = await ask(api, newKey(), odd, { metadata: { [odd]: [odd], user_name: "N\0" } });
  expect(turn).toMatchObject({ status: "completed", result_text: "Echo: N\uFFFD: a\uFFFDb\uFFFDc" });

  const running = await hang(api);
  const call = { type: "tool_use", id: odd, name: odd, kind: "other", title: odd, input: { [odd]: odd } };
  running.emit({ type: "assistant", message: { content: [call] } }, { type: "unknown", raw: JSON.parse(nested(2000)) });
  await expect.poll(() => running.runner.unacked).toEqual([]);
  running.done({ result: odd, agent_thread_id: odd });
  expect(await ended(api, running)).toMatchObject({ status: "completed", result_text: "a\uFFFDb\uFFFDc" });
});

test("no body or query gets a 500 from any route", async () => {
  const { paths } = (await api.call("GET", "/openapi.json")).body;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, spec]) => ({ path, method: method.toUpperCase(), spec })),
  );
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom(thread_key, "a\0", "\ud800", 1, -1, 2 ** 31, 1e21, 0.5, true, "", text("a"), { platform: "x" }),
  );
  const oneCall = fc
    .constantFrom(...routes.filter(({ path }) => !path.endsWith("/events")))
    .chain(({ path, method, spec }) => {
      const fields = Object.keys(spec.requestBody?.content["application/json"].schema.properties ?? {});
      const queries = (spec.parameters ?? []).filter((parameter) => parameter.in === "query").map(({ name }) => name);
      const some = (names) => fc.record(Object.fromEntries(names.map((name) => [name, value])), { requiredKeys: [] });
      const id = fc.constantFrom(encodeURIComponent(thread_key), "%00", "%E0%A4%A", "x");
      return fc.record({
        path: fc.constant(path),
        method: fc.constant(method),
        id,
        body: some(fields),
        query: some(queries),
      });
    });
  await fc.assert(
    fc.asyncProperty(oneCall, async ({ path, method, id, body, query }) => {
      const search = new URLSearchParams(
        Object.entries(query).map(([name, item]) => [name, typeof item === "string" ? item : JSON.stringify(item)]),
      );
      const sent = method === "GET" ? undefined : { thread_key, ...body, wait_seconds: 0 };
      const { status } = await api.call(method, `${path.replace(/{\w+}/g, id)}?${search}`, sent);
      expect(status).toBeLessThan(500);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
