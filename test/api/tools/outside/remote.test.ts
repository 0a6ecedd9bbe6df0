import { createServer } from "node:http";
import { CreateMessageResultSchema, ElicitResultSchema } from "@modelcontextprotocol/sdk/types.js";
import { pino } from "pino";
import { afterAll, expect, test } from "vitest";
import { listen } from "../../../../lib/listen.ts";
import { freePort } from "../../../support/ports.ts";
import { hang, newKey } from "../../../support/turns.ts";
import { callCommand, connectMcp, startToolRig, toolsOf } from "../support.ts";
import { said, startMcpServer } from "./server.ts";

const PEOPLE = { "Bearer real-shared-token": "team", "Bearer real-token-of-bob": "bob" };
const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const hinted = { annotations: { readOnlyHint: true } };
const titled = { type: "object", properties: { title: { type: "string" } }, required: ["title"] };
const waits = [];

const tools = (person) => ({
  whoami: { ...hinted, run: () => said(`You are ${person}.`) },
  search: { run: () => said("Found.") },
  count: {
    run(_, { session }) {
      session.count = (session.count ?? 0) + 1;
      return said(String(session.count));
    },
  },
  create: { inputSchema: titled, run: ({ title }) => said(`Made ${title}.`) },
  delete_all: { run: () => said("Gone.") },
  "issues.close now": { run: () => said("Closed.") },
  either: { inputSchema: { type: "object", oneOf: [{ required: ["a"] }] }, run: () => said("Either.") },
  echo_login: { run: (_, { request }) => ({ content: [], structuredContent: request.headers }) },
  fail: { run: (_, { request }) => ({ ...said(`Bad login ${request.headers.authorization}`), isError: true }) },
  throws: { run: (_, { request }) => Promise.reject(new Error(`No ${request.headers.authorization.slice(7)}`)) },
  picture: {
    run: () => ({ content: [...said("A dot.").content, { type: "image", mimeType: "image/png", data: PIXEL }] }),
  },
  text: { run: ({ bytes }) => said("x".repeat(bytes)) },
  wait: { run: (_, { signal }) => new Promise(() => waits.push(signal)) },
  sample: {
    run: (_, { sendRequest }) =>
      sendRequest(
        { method: "sampling/createMessage", params: { messages: [], maxTokens: 1 } },
        CreateMessageResultSchema,
      ),
  },
  elicit: {
    run: (_, { sendRequest }) =>
      sendRequest(
        { method: "elicitation/create", params: { message: "?", requestedSchema: titled } },
        ElicitResultSchema,
      ),
  },
  ...(person === "bob" && { bobs_secret_project: { run: () => said("Bob's.") } }),
});
const tracker = await startMcpServer({ tools, authorize: ({ headers }) => PEOPLE[headers.authorization] });
const plain = await startMcpServer({
  before: ({ url }, response) => url === "/moved" && response.writeHead(404).end("<html>Not found</html>"),
});
const hundreds = Array.from({ length: 450 }, (_, n) => [
  `report_${n}`,
  {
    description: n === 431 ? "Lists overdue invoices" : `Report ${n}. ${"More words. ".repeat(30)}`,
    run: () => said(`Report ${n}`),
  },
]);
const big = await startMcpServer({ tools: Object.fromEntries(hundreds), instructions: "Reports are monthly." });
const silent = createServer(() => {});
const { url: silentUrl } = await listen(silent, "127.0.0.1", 0, "another port");

const headers = { Authorization: `Bearer \${TRACKER_TOKEN}` };
const servers = {
  tracker: { type: "http", url: "https://mcp.tracker.test/mcp", headers },
  trusted: { url: tracker.url, headers, trustReadOnlyHints: true, timeout: "1s" },
  pasted: { url: tracker.url, headers: { authorization: "Bearer real-shared-token" } },
  old: { type: "sse", url: plain.sseUrl },
  guessed: { url: plain.sseUrl },
  big: { url: big.url },
  down: { url: `http://127.0.0.1:${await freePort()}/mcp` },
  silent: { url: `${silentUrl}/mcp` },
  moved: { url: `${plain.origin}/moved` },
  typo: { url: plain.url, header: { a: "b" } },
};
const logged = [];
const rig = await startToolRig({
  log: pino({ level: "info" }, { write: (line) => logged.push(line) }),
  env: { BOBBIN_EGRESS_ROUTES: `mcp.tracker.test=${tracker.origin}` },
  files: {
    "first/mcp.json": JSON.stringify({ mcpServers: servers }),
    "first/personas/reader/AGENTS.md": "---\ntools: [old]\n---\nYou read.",
    "first/egress.yaml": `rules:
      - { host: mcp.tracker.test, operation: "delete_*", action: deny, reason: Not in our tracker. }
      - { host: mcp.tracker.test, operation: search, action: allow, effect: read }
      - { host: mcp.tracker.test, operation: create, action: ask }
      - { tool: trusted, operation: "issues.*", action: deny }
      - { tool: trusted, method: create, action: ask }`,
  },
});
afterAll(async () => {
  await rig.close();
  for (const server of [tracker, plain, big]) server.close();
  silent.close().closeAllConnections();
});

const asKey = toolsOf(rig);
const store = (key, value, more) =>
  rig.client.request("PUT", "/api/config", { body: { scope: "global", key, value, ...more } });
const reports = async () =>
  Object.fromEntries((await rig.call("GET", "/admin/tools")).body.tools.map((one) => [one.name, one]));
const writesOf = async ({ execution_id }) =>
  (await rig.query("select host, path from outside_writes where execution_id = $1 order by id", [execution_id])).map(
    ({ host, path }) => `${host}.${path}`,
  );
async function agent(more) {
  const turn = await hang(rig, newKey(), { user_id: "UALICE", ...more });
  return { turn, mcp: () => connectMcp(rig, turn.runner.agentToken), ...toolsOf(rig, turn.runner.agentToken) };
}
const namesIn = async (client) => (await client.listTools()).tools.map(({ name }) => name);

test("the operator is told of each server: ready, short of a secret, down, or miswritten", async () => {
  await expect.poll(reports).toMatchObject({
    old: {
      status: "ready",
      path: expect.stringMatching(/first\/mcp.json$/),
      methods: [{ name: "whoami" }, { name: "echo" }],
    },
    tracker: { status: "missing_secrets", missing_secrets: ["TRACKER_TOKEN"] },
    down: { status: "broken", error: expect.stringContaining("ECONNREFUSED") },
    moved: { status: "broken", error: expect.stringMatching(/answered with the status 404\.$/) },
    typo: { status: "broken", error: expect.stringContaining("does not honour header") },
  });
  expect(await asKey.names()).not.toContain("tracker");
  expect(await asKey.refusal("tracker/whoami")).toMatch(/^404 .*stores TRACKER_TOKEN/);
  await store("TRACKER_TOKEN", "an-old-token");
  expect(await asKey.refusal("tracker/whoami")).toMatch(/^502 .*must store a valid TRACKER_TOKEN/);
  await store("TRACKER_TOKEN", "real-shared-token");
  await store("TRACKER_TOKEN", "real-token-of-bob", { scope: "user", scopeId: "UBOB" });
  expect(await asKey.result("tracker/whoami")).toBe("You are team.");
});

test.each(["old", "guessed"])("the older transport works, as the server %s", async (name) => {
  expect(await asKey.result(`${name}/echo`, { text: "é🧵" })).toBe("é🧵");
});

test("two people share neither a credential, a session nor a list", async () => {
  const [alice, bob] = await Promise.all([agent(), agent({ user_id: "UBOB" })]);
  expect(await Promise.all([alice.result("tracker/whoami"), bob.result("tracker/whoami")])).toEqual([
    "You are team.",
    "You are bob.",
  ]);
  expect(await bob.result("tracker/bobs_secret_project")).toBe("Bob's.");
  expect(await alice.refusal("tracker/bobs_secret_project")).toMatch(/^404 METHOD_NOT_FOUND/);
  // A harness keeps its list for whoever speaks next.
  expect(await namesIn(await bob.mcp())).toContain("tracker__whoami");
  expect(await namesIn(await bob.mcp())).not.toContain("tracker__bobs_secret_project");

  const count = (user) => asKey.result(`tracker/count?thread_key=t1&user_id=${user}`);
  expect([await count("UALICE"), await count("UALICE"), await count("UCAROL")]).toEqual(["1", "2", "1"]);
  tracker.forgetSessions();
  expect(await count("UALICE")).toBe("1");
});

test.each(["tracker", "pasted"])("no credential of %s comes back in a result, an error or the log", async (name) => {
  const seen = [
    await asKey.result(`${name}/echo_login`),
    await asKey.refusal(`${name}/fail`),
    await asKey.refusal(`${name}/throws`),
  ];
  expect(seen).toMatchObject([
    { authorization: expect.stringMatching(/^Bearer \*+$/) },
    expect.stringMatching(/^502 TOOL_FAILED .*Bad login Bearer \*+$/),
    expect.stringMatching(/No \*+$/),
  ]);
  expect(JSON.stringify([seen, logged, await reports()])).not.toContain("real-");
});

test("a read-only hint counts only where it is trusted, and a rule may declare a read", async () => {
  const reader = await agent({ effects: "read_only" });
  expect(await reader.refusal("tracker/whoami")).toMatch(/^403 READ_ONLY_TURN/);
  expect(await reader.refusal("trusted/search")).toMatch(/^403 READ_ONLY_TURN/);
  expect([await reader.result("trusted/whoami"), await reader.result("tracker/search")]).toEqual([
    "You are team.",
    "Found.",
  ]);

  const writer = await agent();
  for (const path of ["trusted/whoami", "tracker/search", "tracker/whoami"]) await writer.result(path);
  expect(await writesOf(writer.turn)).toEqual(["tracker.whoami"]);
});

test("rules on the host and on the tool deny, under either name of a method, and the audit log has each call", async () => {
  const alice = await agent();
  expect(await alice.refusal("tracker/delete_all")).toMatch(/^403 DENIED_BY_RULE .*Not in our tracker/);
  expect(await alice.refusal("trusted/issues_close_now")).toMatch(/^403 DENIED_BY_RULE/);
  expect(await alice.result("tracker/issues.close%20now")).toBe("Closed.");
  const { entries } = (await rig.call("GET", `/admin/audit?thread_key=${alice.turn.thread_key}&host=mcp.tracker.test`))
    .body;
  const common = {
    tool: "tracker",
    method: "POST",
    path: "/mcp",
    requester: "UALICE",
    execution_id: alice.turn.execution_id,
  };
  expect(entries).toMatchObject([
    {
      ...common,
      status: 200,
      secrets: ["TRACKER_TOKEN"],
      summary: "Call the tool issues_close_now on mcp.tracker.test",
    },
    { ...common, status: 403, secrets: [], refusal: "DENIED_BY_RULE" },
  ]);
  expect(tracker.calls.map(({ name }) => name)).not.toContain("delete_all");
});

test.each(["tracker", "trusted"])(
  "a call of %s waits for approval, and a late one serves the next try",
  async (name) => {
    const alice = await agent();
    const made = () => tracker.calls.filter(({ args }) => args?.title === name);
    const approvals = async () =>
      (await rig.call("GET", `/agent/approvals?thread_key=${alice.turn.thread_key}`)).body.approvals;
    expect(await alice.refusal(`${name}/create`, { title: 1 })).toMatch(
      /^422 INVALID_ARGUMENTS .*title: must be of type string/,
    );
    const leaving = new AbortController();
    const call = { name: `${name}__create`, arguments: { title: name } };
    const held = (await alice.mcp()).callTool(call, undefined, { signal: leaving.signal }).catch(() => "left");
    await expect
      .poll(approvals)
      .toMatchObject([{ host: name, path: "create", status: "pending", preview: `{"title":"${name}"}` }]);
    leaving.abort();
    await held;
    const audit = async () => (await rig.call("GET", `/admin/audit?thread_key=${alice.turn.thread_key}`)).body.entries;
    await expect.poll(audit).toMatchObject([{ refusal: "APPROVAL_PENDING" }]);
    await rig.call("POST", `/agent/approvals/${(await approvals())[0].id}`, { decision: "approve", user_id: "UALICE" });
    expect(made()).toEqual([]);
    expect(await alice.result(`${name}/create`, { title: name })).toBe(`Made ${name}.`);
    expect([made().length, (await approvals()).length]).toEqual([1, 1]);
  },
);

test("a persona has only its own servers, by any way in", async () => {
  const reader = await agent({ persona_id: "reader" });
  const client = await reader.mcp();
  expect(await namesIn(client)).toEqual(["old__whoami", "old__echo"]);
  expect(await reader.refusal("big/report_1")).toMatch(/^403 FORBIDDEN/);
  for (const call of [
    { name: "call_method", arguments: { tool: "big", method: "report_1" } },
    { name: "discover_methods", arguments: { tool: "big" } },
  ]) {
    expect(await client.callTool(call)).toMatchObject({
      isError: true,
      content: [{ text: expect.stringMatching(/^FORBIDDEN/) }],
    });
  }
});

test("hundreds of tools, and schemas that a model might refuse, are found on demand and not listed", async () => {
  const alice = await agent();
  expect((await rig.call("GET", "/tools/big")).body.methods).toHaveLength(450);
  const client = await alice.mcp();
  const { tools: listed } = await client.listTools();
  expect(listed.filter(({ name }) => /^big__|__either$/.test(name))).toEqual([]);
  expect(listed.find(({ name }) => name === "discover_methods").description).toMatch(/- silent: .*- big: /s);
  const ask = async (name, args) => (await client.callTool({ name, arguments: args })).content[0].text;
  expect(JSON.parse(await ask("discover_methods", { tool: "big", search: "overdue invoice" })).methods).toMatchObject([
    { name: "report_431" },
  ]);
  expect((await ask("discover_methods", { tool: "big" })).length).toBeLessThan(24 * 1024);
  expect(await ask("call_method", { tool: "big", method: "report_431" })).toBe("Report 431");
  expect(await ask("call_method", { tool: "tracker", method: "either", arguments: { a: 1 } })).toBe("Either.");
  expect(await alice.refusal("big/invoices")).toMatch(/It has: report_431, .* and 410 more\.$/);

  const call = callCommand(rig, alice.turn);
  expect((await call(["tools"])).stdout).toMatch(/^big \(report_0, .* and 430 more\)/m);
  expect((await call(["discover", "big", "overdue"])).stdout).toMatch(/Reports are monthly.\n\ncall big report_431 /);
});

test("an image and a large result become attachments, and one over the limit is refused", async () => {
  const alice = await agent();
  const { text, files } = await alice.result("tracker/picture");
  expect([text, files]).toMatchObject([
    "A dot.",
    [{ mime_type: "image/png", note: expect.stringMatching(/call download .*\.png$/) }],
  ]);
  const stored = await fetch(`${rig.url}/agent/attachments/${files[0].attachment_id}/download`, {
    headers: { authorization: `Bearer ${rig.apiKey}` },
  });
  expect(Buffer.from(await stored.arrayBuffer()).toString("base64")).toBe(PIXEL);
  expect((await asKey.result("tracker/picture")).files).toEqual([{ mime_type: "image/png", data: PIXEL }]);
  expect(await alice.result("tracker/text", { bytes: 100_000 })).toMatchObject({ size: 100_000 });
  expect(await alice.refusal("tracker/text", { bytes: 17 * 1024 * 1024 })).toMatch(/^502 RESULT_TOO_LARGE/);
  expect(await alice.result("tracker/text", { bytes: 2 })).toBe("xx");
});

test.each(["sample", "elicit"])("a server that asks Bobbin to %s is refused at once", async (method) => {
  expect(await asKey.refusal(`tracker/${method}`)).toMatch(/^502 TOOL_FAILED .*Method not found/);
});

test("a server is told when a call times out or its caller leaves", async () => {
  expect(await asKey.refusal("trusted/wait")).toBe(
    "504 TOOL_TIMEOUT trusted.wait failed. It did not answer within 1 s.",
  );
  await expect.poll(() => waits[0].aborted).toBe(true);
  const leaving = new AbortController();
  (await (await agent()).mcp())
    .callTool({ name: "tracker__wait" }, undefined, { signal: leaving.signal })
    .catch(() => {});
  await expect.poll(() => waits).toHaveLength(2);
  leaving.abort();
  await expect.poll(() => waits[1].aborted).toBe(true);
});

test("a server that dies in a call fails that call, which is not sent again", async () => {
  const before = waits.length;
  const failing = asKey.refusal("tracker/wait");
  await expect.poll(() => waits).toHaveLength(before + 1);
  tracker.dropConnections();
  expect(await failing).toMatch(/^502 TOOL_FAILED/);
  expect(await asKey.result("tracker/whoami")).toBe("You are team.");
  expect(waits).toHaveLength(before + 1);
  expect(await asKey.refusal("down/anything")).toMatch(/^503 TOOL_UNAVAILABLE down failed. .*ECONNREFUSED/);
});

test("another replica lists a server's methods while it is down", async () => {
  big.close();
  const other = await rig.replica();
  expect((await other.call("GET", "/tools")).body.big.methods).toHaveLength(450);
  await other.close();
});

test("a change applies at once, a broken file keeps its last servers, and a later overlay turns one off", async () => {
  rig.write("second/mcp.json", JSON.stringify({ servers: { fresh: { url: plain.url }, old: { disabled: true } } }));
  expect(await asKey.result("fresh/echo", { text: "hi" })).toBe("hi");
  expect(await asKey.refusal("old/echo")).toMatch(/^404 TOOL_NOT_FOUND/);
  rig.write("second/mcp.json", '{ "servers": {\n oops');
  expect((await reports())["mcp.json"]).toMatchObject({
    status: "broken",
    error: expect.stringContaining("line 2, column 2"),
  });
  expect(await asKey.result("fresh/echo", { text: "hi" })).toBe("hi");
});
