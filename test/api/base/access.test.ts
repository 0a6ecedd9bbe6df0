import { afterAll, expect, test } from "vitest";
import WebSocket from "ws";
import { ACCESS } from "../../../api/base/auth/access.ts";
import { startTestApi } from "../../support/api.ts";
import { hang, newKey } from "../../support/turns.ts";

const api = await startTestApi();
afterAll(() => api.close());
const { runner, thread_key, execution_id } = await hang(api);
const makeKey = async (...scopes) => (await api.call("POST", "/admin/api-keys", { name: scopes.join(), scopes })).body;

const AGENT_EXECUTE =
  /^POST \/agent\/(spawn|message|execute|attachments\/upload|executions\/{id}\/(steer|resume))$|^PUT .*\/goal$| \/console\/api\/(choices|.*\/replies)$/;
const AGENT_FOLLOW =
  /^GET \/agent\/(threads\/{key}\/(events|goal|diff|files|files\/download)|executions\/{id}|catalog|approvals|attachments\/{id}\/download)$/;
const AGENT_READ =
  /^GET \/agent\/(threads|threads\/{key}\/executions|status|runtime|messages|attachments|goals)$| \/console\/api\/(?!choices|.*\/replies)/;
const AGENT_STOP = /^POST \/agent\/.*\/(release|reset|cancel)$|^POST \/agent\/stop$|^DELETE .*\/goal$/;
const AGENT = [AGENT_EXECUTE, AGENT_FOLLOW, AGENT_READ, AGENT_STOP];
const FRONTEND = [
  ...AGENT,
  /\/agent\/(connections(?!.*token$)|inbox|github|memories|final-deliveries|operator-notices|sign-in-links|people|public-url|channels|approvals)/,
  /\/trust$/,
];
const TOOLS = [/ \/(tools|mcp)/];
const WORKFLOWS = [/ \/workflows/, / \/console\/api\/session$/];
const KEYLESS =
  /\/session\/(link|oidc)$| \/console\/api\/sign-in\b|^POST \/hooks\/|^GET \/(healthz?|readyz|openapi\.json)$|^GET \/(console(?!\/api)|$)/;

/** What each caller may reach, written apart from the table so that a slip in either shows. People are in ../people/. */
const CALLERS = {
  nobody: [null, []],
  "a wrong key": ["bbn_wrong", []],
  "agent:execute": [(await makeKey("agent:execute")).key, [AGENT_EXECUTE, AGENT_FOLLOW]],
  "agent:status": [(await makeKey("agent:status")).key, [AGENT_FOLLOW, AGENT_READ]],
  "agent:stop": [(await makeKey("agent:stop")).key, [AGENT_STOP]],
  agent: [(await makeKey("agent")).key, AGENT],
  frontend: [(await makeKey("frontend")).key, FRONTEND],
  admin: [(await makeKey("admin")).key, [...FRONTEND, ...TOOLS, ...WORKFLOWS, / \/(admin|api|metrics)/]],
  "tools:*": [(await makeKey("tools:*")).key, TOOLS],
  "workflows:*": [(await makeKey("workflows:*")).key, WORKFLOWS],
  "the agent's token": [
    runner.agentToken,
    [
      ...TOOLS,
      / \/workflows($|\/runs)/,
      /\/agent\/(attachments|runtime|messages)/,
      /^GET .*\/goal$|\/goal\/report$|\/ask$|{key}\/jobs/,
    ],
  ],
  "a runner's credential": [
    runner.credential,
    [/^WS \/internal\/runner$/, /\/workspace-reads\//, /{id}\/credential-status$/],
  ],
  "a proxy's credential": [runner.spec.proxyCredential, [/ \/internal\/proxy/]],
};

/** Whether the table let it in. Handlers word their own refusals differently. */
async function isAdmitted(route, key) {
  const [method, pattern] = route.split(" ");
  const path = pattern.replace(/{\w+}/g, "none");
  if (method !== "WS") {
    const { status, body } = await api.call(method, path, method === "GET" ? undefined : "not JSON", key);
    expect(body.message ?? "").not.toMatch(/^There is no route/);
    return status !== 401 && !(status === 403 && body.message.startsWith(route));
  }
  const socket = new WebSocket(api.url.replace("http", "ws") + path, {
    headers: key ? { authorization: `Bearer ${key}` } : {},
  });
  return new Promise((resolve) => socket.on("open", () => resolve(true)).on("error", () => resolve(false))).finally(
    () => socket.terminate(),
  );
}

test.each(Object.keys(CALLERS))("every route, called by %s", async (caller) => {
  const [key, patterns] = CALLERS[caller];
  const routes = Object.keys(ACCESS).filter((route) => !KEYLESS.test(route));
  const admitted = [];
  for (const route of routes) if (await isAdmitted(route, key)) admitted.push(route);
  expect(admitted).toEqual(routes.filter((route) => patterns.some((pattern) => pattern.test(route))));
});

test("only health, the API's description and the console's own files are keyless", () => {
  const keyless = Object.keys(ACCESS).filter((route) => ACCESS[route].callers?.includes("anyone"));
  expect(keyless.filter((route) => !KEYLESS.test(route))).toEqual([]);
});

test("the agent's token reaches its own thread alone", async () => {
  const other = await hang(api);
  const file = { thread_key: other.thread_key, name: "a", mime_type: "text/plain", data: "" };
  const { id } = await api.client.upload(file);
  const status = async (...call) => (await api.call(call[0], call[1], call[2], runner.agentToken)).status;
  expect(await status("POST", "/agent/attachments/upload", { ...file, thread_key })).toBe(200);
  expect(await status("POST", "/agent/attachments/upload", file)).toBe(403);
  expect(await status("GET", `/agent/attachments/${id}/download`)).toBe(404);
  expect(await status("GET", `/agent/attachments?thread_key=${other.thread_key}`)).toBe(403);
  expect(await status("GET", `/agent/messages?thread_key=${other.thread_key}`)).toBe(403);
  expect(await status("POST", `/agent/threads/${other.thread_key}/goal/report`, { status: "met" })).toBe(403);
  expect(
    (await api.call("GET", `/api/agents/${other.runner.spec.id}/credential-status`, undefined, runner.credential))
      .status,
  ).toBe(403);
});

test("a token that was altered is refused", async () => {
  const [, payload, signature] = runner.agentToken.split(".");
  expect(
    (
      await api.call(
        "GET",
        `/api/agents/${runner.spec.id}/credential-status`,
        undefined,
        `run1.${payload}.${signature}`,
      )
    ).status,
  ).toBe(401);
});

test("user_id names the requester only for a key that may act for people", async () => {
  const requester = async ({ key }) => {
    const { body } = await api.call(
      "POST",
      "/agent/execute",
      { thread_key: newKey(), message: "hi", user_id: "U1" },
      key,
    );
    return (await api.query("select requester from executions where id = $1", [body.execution_id]))[0].requester;
  };
  const script = await makeKey("agent");
  expect(await requester(script)).toBe(`key:${script.id}`);
  expect(await requester(await makeKey("frontend"))).toBe("U1");
});

test("a key is shown once, stored hashed, and dead once revoked", async () => {
  const { id, key } = await makeKey("agent");
  const read = () => fetch(`${api.url}/agent/executions/${execution_id}`, { headers: { "x-api-key": key } });
  expect((await read()).status).toBe(200);
  expect(
    JSON.stringify([await api.call("GET", "/admin/api-keys"), await api.query("select * from api_keys")]),
  ).not.toContain(key);
  await api.call("DELETE", `/admin/api-keys/${id}`);
  expect((await read()).status).toBe(401);
  expect((await makeKey("everything")).message).toMatch(/^scopes\[0\]/);
});
