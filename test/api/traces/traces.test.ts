import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { pino } from "pino";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { placeInTrace, traceparentIn } from "../../../api/base/trace-context.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, attemptOf, ended, newKey } from "../../support/turns.ts";
import { workflowsOf } from "../workflows/support.ts";

const collector = { status: 200, refused: 0, requests: [] };
const server = createServer(async (request, response) => {
  const { url, headers } = request;
  const body = await buffer(request);
  if (collector.status === 200) collector.requests.push({ url, headers, body });
  else collector.refused++;
  response.writeHead(collector.status).end();
});
await once(server.listen(0, "127.0.0.1"), "listening");
const env = {
  OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}/`,
  OTEL_EXPORTER_OTLP_HEADERS: "x-team=a%20b",
  OTEL_BSP_SCHEDULE_DELAY: "500",
};
const lines = [];
const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
const api = await startTestApi({ env: { ...env, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" }, log });
afterAll(() => api.close().finally(() => server.close()));

const spansOf = (traceId) =>
  collector.requests
    .filter(({ headers }) => headers["content-type"] === "application/json")
    .flatMap(({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans)
    .filter((span) => span.traceId === traceId)
    .map((span) => ({
      ...span,
      attributes: Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
    }));
const named = (traceId, name) => spansOf(traceId).find((span) => span.name.startsWith(name));

async function post(path, body, headers) {
  const init = { method: "POST", headers: { "x-api-key": api.apiKey, ...headers }, body: JSON.stringify(body) };
  const response = await fetch(api.url + path, init);
  return { headers: Object.fromEntries(response.headers), ...(await response.json()) };
}

test("a turn is one trace under its caller's span, with none of its words", async () => {
  const [traceId, caller] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
  const request = { thread_key: newKey(), execute_id: "a", message: "@hang PRIVATE", delivery: { platform: "test" } };
  const accepted = await post("/agent/execute", request, { traceparent: `00-${traceId}-${caller}-01` });
  expect(accepted).toMatchObject({ trace_id: traceId, headers: { "x-trace-id": traceId } });
  expect((await post("/agent/execute", request)).headers.traceparent).toBe(accepted.headers.traceparent);

  const turn = await attemptOf(api, accepted);
  const use = (id, name) => ({ type: "tool_use", id, name, input: "PRIVATE", kind: "shell", title: "PRIVATE" });
  turn.emit(
    {
      type: "assistant",
      message: { content: [{ type: "text", text: "PRIVATE" }, use("t1", "Bash"), use("t2", "cat PRIVATE")] },
    },
    { type: "tool", content: [{ tool_use_id: "t1", content: "PRIVATE", is_error: true }] },
  );
  await api.query(`
    insert into model_calls (id, runtime_id, execution_id, attempt, host, provider, model, status, input_tokens,
      output_tokens, cache_read_input_tokens, cache_creation_input_tokens, started_at, ended_at)
    values (gen_random_uuid(), 'r', '${turn.execution_id}', 1, 'a.test', 'aws', 'm-1', 200, 10, 5, 100, 1, now(), now());
    insert into approvals (id, execution_id, approvers, fingerprint, method, host, path, preview, status, waiters, expires_at)
    values ('apr-1', '${turn.execution_id}', '{}', '', 'POST', 'a.test', '/PRIVATE', 'PRIVATE', 'denied', '{}', now())`);
  turn.answer("PRIVATE");
  expect((await ended(api, turn)).trace_id).toBe(traceId);
  await api.client.deliveries.claim({ platform: "test", consumer_id: "test" });
  await api.client.deliveries.delivered(turn.execution_id, { consumer_id: "test" });

  await expect
    .poll(() =>
      spansOf(traceId)
        .map(({ name }) => name)
        .sort(),
    )
    .toEqual([
      "approval",
      "boot",
      "chat m-1",
      "delivery",
      "execute_tool Bash",
      "execute_tool shell",
      "invoke_agent claude-code",
      "queue",
    ]);
  const whole = named(traceId, "invoke_agent");
  expect(accepted.headers.traceparent).toBe(`00-${traceId}-${whole.spanId}-01`);
  expect(new Set(spansOf(traceId).map(({ parentSpanId }) => parentSpanId))).toEqual(new Set([caller, whole.spanId]));
  expect(named(traceId, "chat").attributes).toMatchObject({
    "gen_ai.provider.name": "aws.bedrock",
    "gen_ai.usage.input_tokens": 111,
    "gen_ai.usage.output_tokens": 5,
    "gen_ai.usage.cache_read.input_tokens": 100,
  });
  expect(named(traceId, "execute_tool Bash")).toMatchObject({
    status: { code: 2 },
    attributes: { "gen_ai.tool.call.id": "t1" },
  });
  expect(collector.requests[0]).toMatchObject({ url: "/v1/traces", headers: { "x-team": "a b" } });
  expect(collector.requests.map(({ body }) => body).join()).not.toMatch(/PRIVATE|dummy-key/);
  expect(lines.find(({ msg }) => msg === "A turn ended").trace_id).toBe(traceId);
});

test("a workflow's turn is in its run's trace, which X-Trace-Id may name", async () => {
  const run = await post(
    "/workflows/runs",
    { workflow_name: "agent_turn", input: { text: "PRIVATE" } },
    { "x-trace-id": "0AF76519-16CD-43DD-8448-EB211C80319C" },
  );
  expect(run.trace_id).toBe("0af7651916cd43dd8448eb211c80319c");
  expect((await workflowsOf(api).output(run.run_id)).result_text).toContain("PRIVATE");
  await expect
    .poll(() => named(run.trace_id, "invoke_workflow agent_turn") && named(run.trace_id, "invoke_agent"))
    .toBeTruthy();
  expect(named(run.trace_id, "invoke_agent").parentSpanId).toBe(named(run.trace_id, "invoke_workflow").spanId);
  expect(JSON.stringify(spansOf(run.trace_id))).toContain("bobbin.step");
  expect(JSON.stringify(spansOf(run.trace_id))).not.toContain("PRIVATE");
});

test("a collector that is down holds up no turn and gets the spans later, but not those left unsampled", async () => {
  collector.status = 500;
  const unsampled = await post(
    "/agent/execute",
    { thread_key: newKey(), message: "a" },
    { traceparent: `00-${"a".repeat(32)}-${"b".repeat(16)}-00` },
  );
  await ended(api, unsampled);
  const { trace_id } = await ask(api, newKey(), "hello");
  await expect.poll(() => collector.refused).toBeGreaterThan(1);
  collector.status = 200;
  await expect.poll(() => spansOf(trace_id).filter(({ name }) => name === "queue")).toHaveLength(1);
  expect(spansOf(unsampled.trace_id)).toEqual([]);
  expect(lines.filter(({ msg }) => msg.startsWith("Traces cannot"))).toHaveLength(1);
});

test("the default is protobuf, and gRPC is refused", async () => {
  const other = await startTestApi({ env });
  onTestFinished(() => other.close());
  const { trace_id } = await ask(other, newKey(), "hello");
  const sent = () => collector.requests.find(({ body }) => body.includes(Buffer.from(trace_id, "hex")));
  await expect.poll(() => sent()?.headers["content-type"]).toBe("application/x-protobuf");
  await expect(startTestApi({ like: other, env: { OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" } })).rejects.toThrow(
    "http/protobuf",
  );
});

test("any headers give a valid place in a trace", () => {
  const header = fc.option(fc.oneof(fc.string(), fc.stringMatching(/^[0f]{2}-0{31}[01]-0{15}[01]-0[01](-x)?$/)), {
    nil: undefined,
  });
  const holds = (traceparent, name) => {
    const place = placeInTrace({ id: "exe-1", traceparent: traceparentIn({ traceparent, "x-trace-id": name }) });
    expect(`${place.traceId}-${place.parentSpanId ?? place.spanId}`).toMatch(
      /^(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}$/,
    );
  };
  fc.assert(fc.property(header, header, holds), { seed: 1 });
});
