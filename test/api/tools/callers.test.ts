import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll, expect, test } from "vitest";
import { announceRuns } from "../../../api/workflows/store/waits.ts";
import { startTlsPostgres } from "../../proxy/tls-postgres.ts";
import { newAuthority, startUpstream } from "../../proxy/upstream.ts";
import { hang, newKey } from "../../support/turns.ts";
import { workersOf } from "../../support/workers.ts";
import { workflowsOf } from "../workflows/support.ts";
import { callCommand, connectMcp, startToolRig, toolSource, toolsOf } from "./support.ts";

const authority = await newAuthority();
const caFolder = mkdtempSync(join(tmpdir(), "bobbin-ca-"));
writeFileSync(join(caFolder, "ca.pem"), authority.caPem);
const upstream = await startUpstream({ authority });
const postgres = await startTlsPostgres(authority, "real-password");

const mail = toolSource(
  `secrets: [
    { type: "http", name: "MAIL_KEY", hosts: ["mail.test"], matchHeaders: ["x-key"] },
    { type: "http", name: "EXTRA_KEY", hosts: ["mail.test"], matchHeaders: ["x-extra"], optional: true },
    { type: "pg_dsn", name: "MAIL_DB", optional: true, readOnly: true },
  ],
  methods: {
    inbox: reads(async () => (await fetch("https://mail.test/inbox", { headers })).json()),
    curl: reads(() => execSync('curl -sS -H "x-key: $MAIL_KEY" https://mail.test/curl').toString()),
    user: reads(async () => {
      const client = new pg.Client(secret("MAIL_DB"));
      await client.connect();
      return (await client.query("select current_user")).rows[0].current_user;
    }),
    value: reads(({ name, fallback }) => secret(name, fallback), { input: z.object({ name: z.string(), fallback: z.string().optional() }) }),
    who: reads(() => [currentThreadKey(), currentRequester()]),
    dump: reads(() => "é🧵 line\\n".repeat(5000)),
    keep: reads(async () => {
      const file = await saveAttachment({ name: "a.csv", data: "1,2", share: true });
      return { ...file, text: String(await readAttachment(file.id)) };
    }),
    send: { description: "Sends", input: z.object({ to: z.string() }), run: post },
    draft: { description: "Drafts", run: post },
    purge: { description: "Purges", run: post },
  }`,
  `import { execSync } from "node:child_process";
  import pg from ${JSON.stringify(resolve("node_modules/pg/lib/index.js"))};
  const headers = { "x-key": secret("MAIL_KEY") };
  const post = async (input) => (await fetch("https://mail.test/out", { method: "POST", headers, body: JSON.stringify(input) })).status;`,
);
const rig = await startToolRig({
  env: {
    BOBBIN_EGRESS_ROUTES: `mail.test=${upstream.url},api.weather.example=${upstream.url}`,
    BOBBIN_EGRESS_CA_FILE: join(caFolder, "ca.pem"),
  },
  files: {
    "first/tools/mail/tool.ts": mail,
    "first/tools/plain/tool.ts": toolSource(
      `methods: { get: reads(async ({ key }) => (await fetch("https://mail.test/plain", { headers: { "x-key": key } })).status,
        { input: z.object({ key: z.string() }) }) }`,
    ),
    "first/personas/reader/AGENTS.md": "---\ntools: [plain]\n---\nYou read.",
    "first/egress.yaml": `rules:
      - { tool: mail, method: send, action: ask }
      - { tool: mail, method: purge, action: deny, reason: Not on our mail. }`,
    "first/workflows/whoami.ts": `import { defineWorkflow } from "bobbin/sdk";
      export default defineWorkflow({ description: "Asks", allowAgents: true, run: (_input, ctx) => ctx.callTool("mail", "who") });`,
    "first/workflows/notify.ts": `export default { run: (input, ctx) => ctx.callTool("mail", "send", input, { retry: 3 }) };`,
  },
});
afterAll(async () => {
  await rig.close();
  await Promise.all([upstream.close(), postgres.close()]);
  rmSync(caFolder, { recursive: true });
});

const tools = toolsOf(rig);
const store = (key, value, more) =>
  rig.client.request("PUT", "/api/config", { body: { scope: "global", key, value, ...more } });
const keyWith = async (...scopes) => (await rig.call("POST", "/admin/api-keys", { name: "test", scopes })).body.key;
const writesOf = async ({ execution_id }) =>
  (
    await rig.query("select method, host, path from outside_writes where execution_id = $1 order by id", [execution_id])
  ).map((row) => Object.values(row).join(" "));
async function agent(more) {
  const turn = await hang(rig, newKey(), { user_id: "UALICE", ...more });
  return { turn, ...toolsOf(rig, turn.runner.agentToken) };
}

test("a tool is unlisted until its required secret has a value for the caller; an optional one does not gate", async () => {
  const { tools: reports } = (await rig.call("POST", "/admin/reload-tools")).body;
  expect(reports.find(({ name }) => name === "mail")).toMatchObject({
    status: "missing_secrets",
    missing_secrets: ["MAIL_KEY"],
  });
  expect(await tools.names()).not.toContain("mail");
  expect((await rig.call("GET", "/tools/mail")).status).toBe(404);
  expect(await tools.refusal("mail/inbox")).toMatch(/^404 .*stores MAIL_KEY/);

  await store("MAIL_KEY", "real-key-of-bob", { scope: "user", scopeId: "UBOB" });
  expect(await tools.names("?user_id=UBOB")).toContain("mail");
  expect(await tools.names("?user_id=UALICE")).not.toContain("mail");
  await store("MAIL_KEY", "real-shared-key");
  expect(await tools.names()).toContain("mail");
});

test("the upstream sees each requester's real key, and the tool only a placeholder", async () => {
  const [alice, bob] = await Promise.all([agent(), agent({ user_id: "UBOB" })]);
  const echoes = await Promise.all([alice.result("mail/inbox"), bob.result("mail/curl")]);
  expect(upstream.at("/inbox")[0].headers["x-key"]).toBe("real-shared-key");
  expect(upstream.at("/curl")[0].headers["x-key"]).toBe("real-key-of-bob");
  expect(JSON.stringify(echoes)).not.toContain("real-");
  expect(await bob.result("mail/who")).toEqual([bob.turn.thread_key, "UBOB"]);
  await expect
    .poll(async () => (await rig.call("GET", "/admin/audit?q=curl")).body)
    .toMatchObject({
      entries: [{ tool: "mail", requester: "UBOB", thread_key: bob.turn.thread_key, secrets: ["MAIL_KEY"] }],
    });
});

test("a tool's secret does not work for another tool", async () => {
  const key = await tools.result("mail/value", { name: "MAIL_KEY" });
  await tools.result("plain/get", { key });
  expect(upstream.at("/plain")[0].headers["x-key"]).toBe("bobbin-MAIL_KEY-placeholder");
});

test("a tool logs in to a database whose password it never sees", async () => {
  await store("MAIL_DB", postgres.dsn("by_scram"));
  expect(await tools.result("mail/user")).toBe("by_scram");
});

test("secret() falls back on a stored setting, then on the default, and else names the tool", async () => {
  await store("REGION", "eu", { isSecret: false });
  await store("UNDECLARED", "real-other-key");
  expect(await tools.result("mail/value", { name: "REGION", fallback: "us" })).toBe("eu");
  expect(await tools.result("mail/value", { name: "EXTRA_KEY", fallback: "" })).toBe("");
  expect(await tools.refusal("mail/value", { name: "UNDECLARED" })).toMatch(
    /The tool mail has no value for UNDECLARED/,
  );
});

test("a write is recorded and a read is not; wrong arguments, a rule and a read-only turn stop it", async () => {
  const { turn, result, refusal } = await agent();
  expect(await refusal("mail/send", { too: "a" })).toMatch(/^422 INVALID_ARGUMENTS .*to: is required/);
  expect(await refusal("mail/purge")).toMatch(/^403 DENIED_BY_RULE .*mail.purge. Not on our mail/);
  await result("mail/who");
  expect([await writesOf(turn), await rig.query("select from approvals")]).toEqual([[], []]);
  expect(await result("mail/draft")).toBe(200);
  expect(await writesOf(turn)).toEqual(["TOOL mail draft", "POST mail.test /out"]);
  expect(await (await agent({ effects: "read_only" })).refusal("mail/draft")).toMatch(/^403 READ_ONLY_TURN/);
});

test.each([
  ["approve", 200, 1],
  ["deny", 403, 0],
])("a rule holds a method until its requester says %s", async (decision, status, sent) => {
  const { turn, call } = await agent();
  const sentNow = () => upstream.at("/out").filter(({ body }) => body.includes(decision));
  const calling = call("mail/send", { to: decision });
  const pending = async () => (await rig.call("GET", `/agent/approvals?thread_key=${turn.thread_key}`)).body.approvals;
  await expect.poll(pending).toMatchObject([{ method: "TOOL", host: "mail", path: "send", approvers: ["UALICE"] }]);
  expect(sentNow()).toEqual([]);
  await rig.call("POST", `/agent/approvals/${(await pending())[0].id}`, { decision, user_id: "UALICE" });
  expect([(await calling).status, sentNow().length]).toEqual([status, sent]);
});

test("a persona and a key are each kept to their tools, over HTTP and MCP", async () => {
  const { turn } = await agent({ persona_id: "reader" });
  for (const credential of [turn.runner.agentToken, await keyWith("tools:plain")]) {
    const limited = toolsOf(rig, credential);
    expect(await limited.names()).toEqual(["plain"]);
    expect(await limited.refusal("mail/who")).toMatch(/^403 .*(persona reader may not use mail|scope tools:mail)/);
    expect(await limited.refusal("plain/get?user_id=UBOB")).toMatch(/^403 .*frontend or admin/);
    const mcp = await connectMcp(rig, credential);
    expect((await mcp.listTools()).tools.map(({ name }) => name)).toEqual(["plain__get"]);
    expect((await mcp.callTool({ name: "mail__who" })).isError).toBe(true);
  }
});

test("the official MCP client lists and calls tools with an API key", async () => {
  const mcp = await connectMcp(rig, await keyWith("tools:*"));
  expect((await mcp.listTools()).tools.find(({ name }) => name === "mail__send")).toMatchObject({
    inputSchema: { type: "object", properties: { to: { type: "string" } }, required: ["to"] },
    annotations: { readOnlyHint: false },
  });
  const { content } = await mcp.callTool({ name: "mail__who" });
  expect(JSON.parse(content[0].text)).toEqual([null, expect.stringMatching(/^key:/)]);
  expect(await mcp.callTool({ name: "mail__send", arguments: { to: 1 } })).toMatchObject({
    isError: true,
    content: [{ text: expect.stringMatching(/^INVALID_ARGUMENTS: .*to: .*expected string/) }],
  });
  await expect(mcp.callTool({ name: "nonsense" })).rejects.toThrow(/Unknown tool nonsense/);
  await expect(connectMcp(rig, "bbn_wrong")).rejects.toThrow(/unknown or was revoked/);
});

test("a tool saves and reads attachments of its call's thread", async () => {
  const { turn, result } = await agent();
  const file = await result("mail/keep");
  expect(file).toMatchObject({ name: "a.csv", mimeType: "text/csv", size: 3, text: "1,2" });
  expect(await rig.query("select shared_in from attachments where id = $1", [file.id])).toEqual([
    { shared_in: turn.execution_id },
  ]);
  expect(await tools.refusal("mail/keep")).toMatch(/not made for a thread/);
});

test("an agent gets a large result as an attachment, and a script gets it whole", async () => {
  const whole = await tools.result("mail/dump");
  expect(whole).toBe("é🧵 line\n".repeat(5000));
  const { turn, result } = await agent();
  const { note, preview } = await result("mail/dump");
  expect(preview).toMatch(/^é🧵 line/);
  const call = callCommand(rig, turn);
  await call(["download", /call download (\S+)/.exec(note)[1], "dump.txt"]);
  expect(readFileSync(join(call.cwd, "dump.txt"), "utf8")).toBe(whole);
});

test("a workflow calls a tool as itself, for the thread whose agent started it with call", async () => {
  expect(await workflowsOf(rig).run("whoami")).toEqual([null, "workflow:whoami"]);
  const { turn } = await agent();
  const call = callCommand(rig, turn);
  expect((await call(["workflow", "list"])).stdout).toMatch(/^whoami: Asks/);
  const { run_id } = JSON.parse((await call(["workflow", "run", "whoami"])).stdout);
  expect(JSON.parse((await call(["workflow", "wait", run_id])).stdout)).toMatchObject({
    status: "completed",
    output: [turn.thread_key, "workflow:whoami"],
  });
  expect((await call(["workflow", "runs"])).stdout).toContain(run_id);
});

test("a workflow's held call outlasts its worker, and is made once when an admin approves", async () => {
  const flows = workflowsOf(rig);
  const id = await flows.start("notify", { to: "the team" });
  const held = () => rig.query("select id, cardinality(waiters) as asked from approvals where thread_key is null");
  await expect.poll(held).toMatchObject([{ asked: 1 }]);
  for (const pid of workersOf(process.pid)) process.kill(pid, "SIGKILL");
  await expect.poll(held).toMatchObject([{ asked: 2 }]);
  const sent = () => upstream.at("/out").filter(({ body }) => body.includes("the team"));
  expect(sent()).toEqual([]);
  await rig.call("POST", `/agent/approvals/${(await held())[0].id}`, { decision: "approve" });
  expect([await flows.output(id), sent().length]).toEqual([200, 1]);
});

test("a digest steps, sleeps, waits for a note, calls a tool, asks the agent and posts", async () => {
  const flows = workflowsOf(rig);
  cpSync("test/api/tools/overlay", join(rig.root, "second"), { recursive: true });
  await store("WEATHER_KEY", "real-weather-key");
  const id = await flows.start("digest");
  await flows.reach(id, "sleeping");
  const [{ state: day }] = await flows.steps(id);
  await rig.query("update workflow_checkpoints set wake_at = now() where run_id = $1", [id]);
  await rig.query("update workflow_runs set due_at = now() where id = $1", [id]);
  await announceRuns(rig.core.db);
  await flows.reach(id, "waiting");
  await flows.emit("note", day, { text: "Keep it short." });
  await flows.output(id);
  expect(upstream.at("/Paris")).toMatchObject([{ headers: { "x-api-key": "real-weather-key" } }]);
  expect(await flows.posts("#news")).toEqual([expect.stringContaining(`Summarise ${day}. Keep it short. {`)]);
  expect((await flows.get("/schedules")).items).toMatchObject([{ cron: "45 7 * * *", timezone: "Europe/Paris" }]);
});
