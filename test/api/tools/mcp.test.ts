import { afterAll, expect, test } from "vitest";
import { startTestApi } from "../../support/api.ts";

const api = await startTestApi();
afterAll(() => api.close());

function send(message, headers, method = "POST") {
  return fetch(`${api.url}/mcp`, {
    method,
    body: message && JSON.stringify({ jsonrpc: "2.0", ...message }),
    headers: {
      authorization: `Bearer ${api.apiKey}`,
      accept: "application/json, text/event-stream",
      "content-type": "application/json",
      ...headers,
    },
  });
}
const ping = { id: 1, method: "ping" };

test.each([
  ["a ping", 200, ping],
  ["a notification", 202, { method: "notifications/cancelled", params: { requestId: 1 } }],
  ["what is no message", 400, { id: 1 }],
  ["an unknown protocol version", 400, ping, { "mcp-protocol-version": "1900-01-01" }],
  ["a page of this site", 200, ping, { origin: api.url }],
  ["a desktop client's origin", 200, ping, { origin: "vscode-file://vscode-app" }],
  ["a page of another site", 403, ping, { origin: "https://other.example" }],
  ["GET", 405, undefined, {}, "GET"],
  ["DELETE", 405, undefined, {}, "DELETE"],
])("%s is answered with %i", async (_, status, message, headers, method) => {
  expect((await send(message, headers, method)).status).toBe(status);
});

test.each([
  ["nothing__list", { error: { code: -32602, message: expect.stringContaining("The tools are: files") } }],
  ["files__nothing", { error: { code: -32602, message: expect.stringContaining("It has: list") } }],
  ["files__list", { result: { isError: true, content: [{ text: expect.stringContaining("only for a thread") }] } }],
])("a call of %s is answered in a stream, which can be kept alive", async (name, reply) => {
  const response = await send({ id: 1, method: "tools/call", params: { name } });
  expect(response.headers.get("content-type")).toBe("text/event-stream");
  expect(JSON.parse(/^data: (.*)/m.exec(await response.text())[1])).toMatchObject(reply);
});
