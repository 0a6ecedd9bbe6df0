import { randomUUID } from "node:crypto";
import { expect, vi } from "vitest";
import { PROXY_PATHS } from "../../protocol/proxy/link.ts";

export const HTML = `<img src=x onerror="alert(1)"><script>alert(2)</script><b id="injected">bold</b>`;

export const says = (text) => ({ type: "assistant", message: { content: [{ type: "text", text }] } });
export const calls = (id, title, kind = "shell") => ({
  type: "assistant",
  message: { content: [{ type: "tool_use", id, name: "Bash", input: { command: title }, kind, title }] },
});
export const returns = (tool_use_id, content, is_error = false) => ({
  type: "tool",
  content: [{ tool_use_id, content, is_error }],
});

/** Has the gate hold a request of a running turn's, as its proxy would. `answer` is what the proxy is told. */
export async function holdRequest(api, turn, { path, preview = "", requester = "U04ONCALL" }) {
  const request = { method: "POST", host: "api.github.com", path };
  const body = {
    ...request,
    request_id: randomUUID(),
    requester,
    execution_id: turn.execution_id,
    is_write: true,
    ask: { fingerprint: randomUUID(), path, preview },
  };
  const ask = async () => {
    const reply = await api.call("POST", PROXY_PATHS.gate, body, turn.runner.spec.proxyCredential);
    return reply.body.status === "pending" ? ask() : reply;
  };
  const answer = ask().catch((error) => error);
  await vi.waitUntil(
    async () => (await api.query("select from approvals where path = $1", [path])).length === 1,
    30_000,
  );
  return { answer };
}

export async function recordRequests(api, turn, requests) {
  const records = requests.map((request) => ({
    id: randomUUID(),
    at: new Date().toISOString(),
    thread_key: turn.thread_key,
    execution_id: turn.execution_id,
    requester: "U04ONCALL",
    tool: null,
    method: "GET",
    host: "registry.example",
    status: 200,
    refusal: null,
    secrets: [],
    dropped_headers: [],
    duration_ms: 184,
    ...request,
  }));
  const stored = await api.call("POST", PROXY_PATHS.audit, { records, lost: 0 }, turn.runner.spec.proxyCredential);
  expect(stored.status).toBe(200);
}
