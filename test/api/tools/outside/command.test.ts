import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, expect, test } from "vitest";
import { startTlsPostgres } from "../../../proxy/tls-postgres.ts";
import { newAuthority, startUpstream } from "../../../proxy/upstream.ts";
import { hang, newKey } from "../../../support/turns.ts";
import { publishNpm } from "../../../toolchains/registries.ts";
import { startToolRig, toolsOf } from "../support.ts";

const sdk = (path) => JSON.stringify(createRequire(import.meta.url).resolve(`@modelcontextprotocol/sdk/${path}`));
const notes = `
  import { existsSync } from "node:fs";
  import { McpServer } from ${sdk("server/mcp.js")};
  import { StdioServerTransport } from ${sdk("server/stdio.js")};
  import pg from ${JSON.stringify(resolve("node_modules/pg/lib/index.js"))};
  const server = new McpServer({ name: "notes", version: "1" });
  const tool = (name, run) => server.registerTool(name, {}, async () => ({ content: [{ type: "text", text: String(await run()) }] }));
  const get = async (url, key) => (await fetch(url, { headers: { "x-notes-key": key } })).text();
  let count = 0;
  tool("count", () => ++count);
  tool("env", () => JSON.stringify({ ...process.env, arg: process.argv[2] }));
  tool("sees_host", () => existsSync(process.env.HOST_FILE));
  tool("own", () => get("https://notes.test/own", process.env.KEY));
  tool("plain", () => get("http://notes.test/plain", process.env.KEY));
  tool("elsewhere", () => get("https://other.test/elsewhere", process.env.KEY));
  tool("noisy", () => { for (let n = 0; n < 2000; n++) console.log("chatter"), console.log('{"level":30}'), console.error("x".repeat(500)); return "Heard."; });
  tool("user", async () => {
    const client = new pg.Client(process.argv[2]);
    await client.connect();
    return (await client.query("select current_user")).rows[0].current_user;
  });
  tool("crash", () => { console.error("Out of paper."); process.exit(3); });
  await server.connect(new StdioServerTransport());`;

/** With no package to install, so that npx is quick. */
const greeter = `#!/usr/bin/env node
  require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
    const { id, method, params } = JSON.parse(line);
    const result = {
      initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: "g", version: "1" } },
      "tools/list": { tools: [{ name: "greet" }, { nameless: true }, { name: "later", execution: { taskSupport: "required" } }] },
      "tools/call": { content: [{ type: "text", text: "Hello." }] },
    }[method];
    if (result) console.log(JSON.stringify({ jsonrpc: "2.0", id, result }));
  });`;

const folder = mkdtempSync(join(tmpdir(), "bobbin-mcp-"));
const authority = await newAuthority();
writeFileSync(join(folder, "ca.pem"), authority.caPem);
const upstream = await startUpstream({ authority });
const postgres = await startTlsPostgres(authority, "real-password");
const manifest = { name: "greeter", version: "1.0.0", bin: { greeter: "main.js" } };
mkdirSync(join(folder, "package"));
writeFileSync(join(folder, "package/package.json"), JSON.stringify(manifest));
writeFileSync(join(folder, "package/main.js"), greeter);
execFileSync("tar", ["-czf", "out.tgz", "package"], { cwd: folder });
const published = new Map();
publishNpm(published, manifest, readFileSync(join(folder, "out.tgz")));
published.set("/-/npm/v1/security/advisories/bulk", "{}");
for (const [path, body] of published) upstream.handlers[path] = (_, response) => response.end(body);

const servers = {
  notes: {
    command: "node",
    args: ["./servers/notes.js", `--team=\${TEAM}`],
    env: {
      KEY: `\${NOTES_KEY}`,
      LEVEL: `\${LEVEL:-info}`,
      API_TOKEN: "real-pasted-token",
      HOST_FILE: join(folder, "ca.pem"),
    },
    hosts: ["notes.test"],
    timeout: "20s",
  },
  greeter: { command: "npx", args: ["-y", "greeter"], env: { npm_config_registry: "https://registry.example" } },
  reports: { command: "node", args: ["servers/notes.js", `\${DB}`], secrets: [{ type: "pg_dsn", name: "DB" }] },
  absent: { command: "no-such-program" },
};
const rig = await startToolRig({
  env: {
    BOBBIN_EGRESS_ROUTES: ["notes.test", "other.test", "registry.example"]
      .map((host) => `${host}=${upstream.url}`)
      .join(),
    BOBBIN_EGRESS_CA_FILE: join(folder, "ca.pem"),
  },
  files: { "first/mcp.json": JSON.stringify({ mcpServers: servers }), "first/servers/notes.js": notes },
});
afterAll(async () => {
  await rig.close();
  await Promise.all([upstream.close(), postgres.close()]);
  rmSync(folder, { recursive: true });
});

const asKey = toolsOf(rig);
const store = (key, value, more) =>
  rig.client.request("PUT", "/api/config", { body: { scope: "global", key, value, ...more } });
await store("TEAM", "payments", { isSecret: false });
await store("NOTES_KEY", "real-shared-key");
await store("NOTES_KEY", "real-key-of-bob", { scope: "user", scopeId: "UBOB" });

test("npx installs a server in the sandbox, and a program that is not there is named", async () => {
  expect(await asKey.result("greeter/greet")).toBe("Hello.");
  expect((await rig.call("GET", "/tools/greeter")).body.methods).toMatchObject([{ name: "greet" }]);
  expect(await asKey.refusal("absent/any")).toMatch(
    /^502 TOOL_CRASHED .*no-such-program is not installed in the sandbox/,
  );
});

test("a command cannot see the host, and holds placeholders, plain settings and fallbacks", async () => {
  expect(await asKey.result("notes/sees_host")).toBe("false");
  const env = await asKey.result("notes/env");
  expect(JSON.parse(env)).toMatchObject({ KEY: "bobbin-NOTES_KEY-placeholder", LEVEL: "info", arg: "--team=payments" });
  expect(env).not.toMatch(/real-|call1\./);
});

test("each person's key is added on the way to the server's own hosts alone, call after call", async () => {
  const turn = await hang(rig, newKey(), { user_id: "UBOB" });
  const bob = toolsOf(rig, turn.runner.agentToken);
  const echoes = [];
  for (const [who, method] of [
    [asKey, "own"],
    [asKey, "own"],
    [asKey, "plain"],
    [bob, "own"],
    [bob, "elsewhere"],
  ]) {
    echoes.push(await who.result(`notes/${method}`));
  }
  const keysAt = (path) => upstream.at(path).map(({ headers }) => headers["x-notes-key"]);
  expect([keysAt("/own"), keysAt("/plain"), keysAt("/elsewhere")]).toEqual([
    ["real-shared-key", "real-shared-key", "real-key-of-bob"],
    ["real-shared-key"],
    ["bobbin-NOTES_KEY-placeholder"],
  ]);
  expect(echoes.join()).not.toContain("real-");
  const audit = async () => (await rig.call("GET", `/admin/audit?thread_key=${turn.thread_key}&q=own`)).body.entries;
  await expect.poll(audit).toHaveLength(2);
  expect((await audit()).map(({ method, host, requester }) => `${method} ${host} ${requester}`).sort()).toEqual([
    "GET notes.test UBOB",
    "TOOL notes UBOB",
  ]);
});

test("a process keeps its state for one person in one thread, through noise, and a crash costs only that call", async () => {
  const [alice, carol] = ["UALICE", "UCAROL"].map(
    (user) => (method) => `notes/${method}?thread_key=t1&user_id=${user}`,
  );
  const results = [];
  for (const path of [alice("count"), alice("noisy"), alice("count"), carol("count")])
    results.push(await asKey.result(path));
  expect(results).toEqual(["1", "Heard.", "2", "1"]);
  expect(await asKey.refusal(alice("crash"))).toMatch(/^502 TOOL_CRASHED .*exited with code 3.*Out of paper/s);
  expect([await asKey.result(alice("count")), await asKey.result(carol("count"))]).toEqual(["1", "2"]);
});

test("a command reaches a database that is declared, by way of the proxy", async () => {
  await store("DB", postgres.dsn("by_scram"));
  expect(await asKey.result("reports/user")).toBe("by_scram");
});

test("a change of the server's own file applies to the next call", async () => {
  rig.write("first/servers/notes.js", notes.replace("++count", "99"));
  expect(await asKey.result("notes/count")).toBe("99");
});
