// @needs postgres package:gh
import { once } from "node:events";
import { json, text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { afterAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { PROXY_PATHS } from "../../../protocol/proxy/link.ts";
import { judgeRequest } from "../../../protocol/proxy/rules.ts";
import { startRig } from "../rig.ts";
import { startUpstream } from "../upstream.ts";
import { shellOf } from "./clients.ts";

const upstream = await startUpstream();
const hosts = ["api.github.com", "npm.test", "tools.test", "search.test"];
const rig = await startRig({
  routes: Object.fromEntries(hosts.map((host) => [host, upstream.url])),
  yaml: `rules:
  - { host: api.github.com, methods: [DELETE], path: "/repos/{owner}/{repo}", action: deny }
  - { host: api.github.com, path: "/repos/*/*/pulls/*/merge", action: ask }
  - { host: api.github.com, methods: [PATCH], path: "/repos/:owner/:repo/pulls/:number", action: deny }
  - { host: npm.test, methods: [PUT], action: ask }
  - { host: tools.test, operation: "drop*", action: deny }
  - { host: tools.test, operation: find, action: allow, effect: read }
  - { host: search.test, methods: [POST], path: /query, action: allow, effect: read }`,
});
afterAll(() => Promise.all([rig.close(), upstream.close()]));

const mutations = [];
const pullRequest = { id: "PR_1", number: 7, title: "Mend it", state: "OPEN", mergeStateStatus: "CLEAN" };
const answer = (response, body) => response.setHeader("content-type", "application/json").end(JSON.stringify(body));
upstream.handlers["/graphql"] = async (request, response) => {
  const { query } = await json(request);
  if (!query.startsWith("mutation")) {
    const repository = /pullRequests\(/.test(query)
      ? { pullRequests: { totalCount: 1, nodes: [pullRequest] } }
      : { pullRequest };
    return answer(response, { data: /__type/.test(query) ? {} : { repository } });
  }
  mutations.push(/\{(\w+)/.exec(query)[1]);
  answer(response, { data: {} });
};
const gh = (thread) => shellOf(rig, thread, { GH_TOKEN: "dummy", GH_REPO: "acme/app" });

test("gh meets the rules that were written for GitHub's REST API", async () => {
  const thread = await rig.thread();
  const run = gh(thread);
  const merge = run("gh pr merge 7 --squash");
  const { id, preview } = await thread.pending();
  expect(preview).toMatch(/^Merge pull request on api.github.com\nmergePullRequest .*"PR_1".*SQUASH/);
  expect(mutations).toEqual([]);
  await rig.decide(id, "approve");
  expect(await merge).toMatchObject({ code: 0 });
  expect((await run("gh pr close 7")).stderr).toMatch(/denies.*Close pull request.*PATCH \/repos/);
  expect((await run("gh api -X DELETE repos/acme/app")).stderr).toMatch(/denies DELETE/);
  expect([mutations, upstream.at("/repos/acme/app")]).toEqual([["mergePullRequest"], []]);
  expect(await thread.writes()).toHaveLength(1);
});

test("a read-only turn may list pull requests, but not change one", async () => {
  const run = gh(await rig.thread({ effects: "read_only" }));
  expect(await run("gh pr list")).toMatchObject({ code: 0, stdout: expect.stringContaining("Mend it") });
  expect((await run("gh api graphql -f query='mutation{addStar{id}}'")).stderr).toMatch(/read.only/i);
});

test("npm install and npm audit leave a turn replayable; npm publish is told in words", async () => {
  const thread = await rig.thread();
  const run = shellOf(rig, thread, { npm_config_registry: "https://npm.test/", npm_config_globalconfig: "/dev/null" });
  const packed = await run(`mkdir package app; echo '{"name":"pad","version":"1.0.0"}' > package/package.json
    echo '{}' > app/package.json; echo '//npm.test/:_authToken=dummy' > .npmrc; tar cz package | base64`);
  const versions = { "1.0.0": { name: "pad", version: "1.0.0", dist: { tarball: "https://npm.test/pad.tgz" } } };
  let audits = 0;
  upstream.handlers["/pad"] = (_, response) =>
    answer(response, { name: "pad", "dist-tags": { latest: "1.0.0" }, versions });
  upstream.handlers["/pad.tgz"] = (_, response) => response.end(Buffer.from(packed.stdout, "base64"));
  upstream.handlers["/-/npm/v1/security/advisories/bulk"] = (_, response) => answer(response, ++audits && {});
  expect(await run("cd app; npm install pad; npm audit")).toMatchObject({ code: 0 });
  expect([audits, await thread.writes()]).toEqual([2, []]);

  const publish = run("cd package; sed -i s/1.0.0/1.1.0/ package.json; npm publish");
  const { id, preview } = await thread.pending();
  expect(preview).toMatch(/^Publish pad@1.1.0 to npm.test\n/);
  await rig.decide(id, "deny");
  expect(await publish).toMatchObject({ code: 1 });
  rig.api.backend.kill(thread.runtimeId);
  await expect
    .poll(() => rig.api.client.execution(thread.executionId))
    .toMatchObject({ status: "running", attempts: 2 });
});

test("an MCP client lists tools in a read-only turn, and calls only the one declared a read", async () => {
  const called = [];
  const server = new McpServer({ name: "test", version: "1" });
  for (const name of ["find", "send", "drop_table"])
    server.registerTool(name, {}, () => called.push(name) && { content: [] });
  const served = new StreamableHTTPServerTransport({ sessionIdGenerator: () => "one" });
  await server.connect(served);
  upstream.handlers["/mcp"] = (request, response) => served.handleRequest(request, response);
  const thread = await rig.thread({ effects: "read_only" });
  const client = new Client({ name: "test", version: "1" });
  const transport = new StreamableHTTPClientTransport(new URL("https://tools.test/mcp"), { fetch: thread.fetch });
  await client.connect(transport);
  expect((await client.listTools()).tools).toHaveLength(3);
  await client.callTool({ name: "find" });
  await expect(client.callTool({ name: "send" })).rejects.toThrow("READ_ONLY_TURN");
  await expect(client.callTool({ name: "drop_table" })).rejects.toThrow("DENIED_BY_RULE");
  await transport.terminateSession();
  await client.close();
  expect(called).toEqual(["find"]);
});

test("a rule can declare a POST a read, but not one that asks to be another method", async () => {
  const thread = await rig.thread({ effects: "read_only" });
  const post = async (path) => (await thread.send(`https://search.test${path}`, { method: "POST", body: "a" })).status;
  expect(await Promise.all(["/query", "/index", "/query?_method=DELETE"].map(post))).toEqual([200, 403, 403]);
});

test("a body that was looked into arrives as it was sent, and one too large to read meets the rule", async () => {
  const thread = await rig.thread();
  const post = (url, body, headers) => thread.send(url, { method: "POST", body, headers, duplex: "half" });
  const large = JSON.stringify({ query: "{ a }", variables: { text: "x".repeat(5 * 2 ** 20) } });
  for (const body of [large, "{}"]) await post("https://search.test/v1/graphql", body);
  expect(upstream.at("/v1/graphql").map(({ body }) => body === large || body)).toEqual([true, "{}"]);
  expect(await thread.writes()).toHaveLength(2);
  for (const [body, headers] of [[large], [gzipSync(large), { "content-encoding": "gzip" }]]) {
    expect((await post("https://tools.test/v1/graphql", body, headers)).json.message).toMatch(/cannot be read.*4 MB/);
  }

  // An upload that is no call streams on, though a rule names an operation on its host.
  const begun = new Promise((resolve) => {
    upstream.handlers["/upload"] = async (request, response) =>
      response.end(await text(request.once("readable", resolve)));
  });
  const slowly = async function* () {
    yield Buffer.from("first ");
    await begun;
    yield Buffer.from("last");
  };
  expect((await post("https://tools.test/upload", slowly())).text).toBe("first last");
});

test("a proxy of the first release is given only rules that it can follow", async () => {
  const { runner } = await rig.thread({ withProxy: false });
  const headers = { authorization: `Bearer ${runner.spec.proxyCredential}` };
  const link = new WebSocket(rig.api.url + PROXY_PATHS.link, { headers });
  const { rules } = JSON.parse((await once(link, "message"))[0]).context.policy;
  link.terminate();
  const actionOf = (host, path) => judgeRequest(rules, { host, methods: ["POST"], path }).action;
  expect([actionOf("tools.test", "/mcp"), actionOf("api.github.com", "/graphql")]).toEqual(["deny", "deny"]);
  expect(rules.filter(({ operations }) => operations)).toEqual([]);
});
