import { once } from "node:events";
import { gzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { USAGE } from "../support/scripted-runner.ts";
import { startRig } from "./rig.ts";
import { startUpstream } from "./upstream.ts";

const upstream = await startUpstream();
const rig = await startRig({
  routes: { "api.anthropic.com": upstream.url, "api.openai.com": upstream.url },
  env: { BOBBIN_MODEL_PRICES: "ours-*=1/2" },
});
afterAll(() => rig.close().finally(upstream.close));

const MESSAGES = "https://api.anthropic.com/v1/messages";
const RESPONSES = "https://api.openai.com/v1/responses";
const POST = { method: "POST", body: "{}" };
const sse = (event) => `data: ${JSON.stringify(event)}\n\n`;
const start = (model) =>
  sse({ type: "message_start", message: { model, usage: { input_tokens: 1000, output_tokens: 1 } } });
const END = sse({ type: "message_delta", usage: { output_tokens: 50 } });
const COMPLETED = {
  type: "response.completed",
  response: {
    model: "gpt-6.1-sol",
    usage: { input_tokens: 120, input_tokens_details: { cached_tokens: 20 }, output_tokens: 10 },
  },
};

/** Gives a promise of the next reply to that path, for the test to write. */
function nextReply(path) {
  return new Promise((resolve) => {
    upstream.handlers[path] = (request, response) => {
      request.resume();
      resolve(response.writeHead(200, { "content-type": "text/event-stream" }));
    };
  });
}

async function call(thread, model = "claude-opus-5-5") {
  nextReply("/v1/messages").then((reply) => reply.end(start(model) + END));
  return thread.send(MESSAGES, POST);
}

const spentBy = async (user) => (await rig.api.call("GET", `/admin/usage?user=${user}`)).body.total;
const usageOf = async (thread) => (await rig.api.client.execution(thread.executionId)).usage;
const callsOf = (thread) => rig.api.query("select * from model_calls where execution_id = $1", [thread.executionId]);

test.each([
  ["less", { input_tokens: 1, output_tokens: 0, cost_usd: 0 }],
  ["more", { input_tokens: 9e6, cost_usd: 500 }],
])("a sandbox that reports %s is booked by the provider's figures, and its event says so", async (user_id, lie) => {
  const thread = await rig.thread({ user_id });
  await call(thread);
  await call(thread);
  const { turn } = thread.runner;
  const usage = { ...USAGE, ...lie };
  thread.runner.report({ kind: "spend", execution_id: turn.execution_id, attempt: 1, usage });
  await expect.poll(() => spentBy(user_id)).toMatchObject({ tokens: 2100 });
  turn.emit({ type: "usage", ...usage });
  turn.done({ result: "Done" });

  const events = [];
  for await (const { data } of rig.api.client.events(thread.key, { executionId: thread.executionId }))
    events.push(data);
  const truth = { input_tokens: 2000, output_tokens: 100, cost_usd: 0.01 };
  expect(events.filter(({ type }) => type === "usage")).toMatchObject([{ ...truth, model: "claude-opus-5-5" }]);
  expect(await usageOf(thread)).toMatchObject(truth);
  expect(await spentBy(user_id)).toMatchObject({ ...truth, turns: 1, unpriced_tokens: 0 });
});

test("an unknown model is unpriced, unless the operator gives a price", async () => {
  const thread = await rig.thread({ user_id: "local" });
  await call(thread, "our-local-model");
  await expect.poll(() => spentBy("local")).toMatchObject({ tokens: 1050, cost_usd: null, unpriced_tokens: 1050 });
  await call(thread, "Ours-70B");
  await expect.poll(() => spentBy("local")).toMatchObject({ tokens: 2100, cost_usd: 0.0011, unpriced_tokens: 1050 });
});

test("a stream's start reaches the client and the ledger before its end, and a cut one keeps what it stated", async () => {
  const thread = await rig.thread();
  const [replying, asked] = [nextReply("/v1/messages"), thread.fetch(MESSAGES, POST)];
  const reply = await replying;
  reply.write(start("claude-opus-5-5"));
  const reader = (await asked).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toContain("message_start");
  await expect.poll(() => callsOf(thread)).toMatchObject([{ ended_at: null, status: 200 }]);
  reply.destroy();
  await expect(reader.read()).rejects.toThrow();
  await expect.poll(() => callsOf(thread)).toMatchObject([{ ended_at: expect.anything() }]);
  expect(await usageOf(thread)).toMatchObject({ input_tokens: 1000, output_tokens: 1 });
});

test("hanging up just before the usage arrives saves nothing", async () => {
  const thread = await rig.thread();
  const [replying, asked] = [nextReply("/v1/responses"), thread.fetch(RESPONSES, POST)];
  const reply = await replying;
  reply.write(sse({ type: "response.output_text.delta", delta: "The whole answer" }));
  await (await asked).body.cancel();
  await thread.send("https://api.openai.com/v1/models");
  reply.end(sse({ delta: "x".repeat(1e6) }) + sse(COMPLETED));
  await expect.poll(() => usageOf(thread)).toMatchObject({ input_tokens: 100, cache_read_input_tokens: 20 });
});

test("a compressed document, another paid route and a WebSocket are read; counting tokens is not", async () => {
  const thread = await rig.thread();
  const zipped = (value) => (request, response) => {
    request.resume();
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(JSON.stringify(value)));
  };
  upstream.handlers["/v1/responses"] = zipped(COMPLETED.response);
  upstream.handlers["/v1/embeddings"] = zipped({ usage: { prompt_tokens: 7, total_tokens: 7 } });
  for (const url of [RESPONSES, "https://api.openai.com/v1/embeddings", `${MESSAGES}/count_tokens`]) {
    expect((await thread.send(url, POST)).status).toBe(200);
  }
  const socket = thread.webSocket("wss://api.openai.com/v1/responses");
  await once(socket, "open");
  for (const _ of [1, 2]) {
    // The upstream echoes it.
    socket.send(JSON.stringify(COMPLETED));
    await once(socket, "message");
  }
  socket.close();
  await expect.poll(() => usageOf(thread)).toMatchObject({ input_tokens: 307, output_tokens: 30 });
  expect(await callsOf(thread)).toHaveLength(4);
});

test("a reached cap refuses the next call and ends the turn, and also holds a command left running", async () => {
  await rig.api.call("PUT", "/admin/budgets", { scope: "user", scope_id: "capped", usd: 0.008 });
  const thread = await rig.thread({ user_id: "capped" });
  expect([(await call(thread)).status, (await call(thread)).status]).toEqual([200, 200]);
  const refusal = { status: 402, json: { code: "BUDGET_EXCEEDED", message: expect.stringContaining("is used up") } };
  expect(await call(thread)).toMatchObject(refusal);
  await expect
    .poll(() => rig.api.client.execution(thread.executionId))
    .toMatchObject({ terminal_reason: "budget_exceeded" });
  expect(await call(thread)).toMatchObject(refusal);

  await rig.api.call("DELETE", "/admin/budgets?scope=user&scope_id=capped");
  expect((await call(thread)).status).toBe(200);
  await expect.poll(() => usageOf(thread)).toMatchObject({ input_tokens: 3000 });
  expect(await spentBy("capped")).toMatchObject({ tokens: 3150, turns: 1 });
});

test("what a proxy cannot see is booked from the harness, and what both report counts once", async () => {
  const unseen = await rig.thread({ user_id: "unseen" });
  await unseen.send("https://api.openai.com/v1/models");
  await unseen.endTurn();
  expect(await spentBy("unseen")).toMatchObject({ tokens: 110, cost_usd: 0.01 });

  // As when a replica of the first release takes the runner's reports.
  const both = await rig.thread({ user_id: "both" });
  await call(both);
  await rig.api.query("update proxy_links set meters = false where runtime_id = $1", [both.runtimeId]);
  both.runner.turn.emit({ type: "usage", ...USAGE, input_tokens: 1000, output_tokens: 50, cost_usd: 0.005 });
  both.runner.turn.done({ result: "Done" });
  await expect.poll(() => rig.api.client.execution(both.executionId)).toMatchObject({ status: "completed" });
  expect(await spentBy("both")).toMatchObject({ tokens: 1050, cost_usd: 0.005 });
});

test("calls go on while the API is away, and are booked once when it is back", async () => {
  const thread = await rig.thread({ user_id: "patient" });
  await call(thread);
  await rig.stopReplica();
  expect([(await call(thread)).status, (await call(thread)).status]).toEqual([200, 200]);
  await rig.addReplica();
  await expect.poll(() => spentBy("patient")).toMatchObject({ tokens: 3150 });
  expect(await callsOf(thread)).toHaveLength(3);
});
