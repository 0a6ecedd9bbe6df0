import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { resolve } from "node:path";
import { createEmulator } from "emulate";
import { afterAll, expect, test } from "vitest";
import { listen } from "../../../lib/listen.ts";
import { startScriptedModel } from "../../../playground/model/index.ts";
import { startBobbin } from "../../support/bobbin.ts";
import { freePort } from "../../support/ports.ts";
import { workflowsOf } from "../workflows/support.ts";

// examples/overlay as docs/configuring/tools.md walks through it, with real harnesses and a third party's stand-in for GitHub.
const REAL_TOKEN = "token-known-only-to-the-proxy";
const LIST = { repo: "example/shop" };
const TITLE = "Checkout charges twice";

const port = await freePort();
const github = await createEmulator({
  service: "github",
  port,
  seed: {
    tokens: { [REAL_TOKEN]: { login: "example", scopes: ["repo"] } },
    github: { users: [{ login: "example" }], repos: [{ owner: "example", name: "shop", private: true }] },
  },
});
const githubUrl = `http://127.0.0.1:${port}`;
async function onGithub(path, body) {
  const init = { method: body ? "POST" : "GET", headers: { authorization: `Bearer ${REAL_TOKEN}` } };
  return (await fetch(`${githubUrl}/repos/example/shop${path}`, { ...init, body: JSON.stringify(body) })).json();
}
await onGithub("/issues", { title: TITLE });

// The stand-in takes any token. GitHub does not, so this stands before it.
const door = createServer((incoming, response) => {
  const { method, url, headers } = incoming;
  if (headers.authorization !== `Bearer ${REAL_TOKEN}`) return response.writeHead(401).end("Bad credentials");
  const answer = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
  return incoming.pipe(request(githubUrl + url, { method, headers }, answer));
});
const { url: doorUrl } = await listen(door, "127.0.0.1", 0, "another port");

const modelCalls = [];
const model = await startScriptedModel({
  script({ text, tools, body }) {
    modelCalls.push({ tools, body: JSON.stringify(body) });
    if (!text.includes("@mcp")) return undefined;
    // Codex reaches every tool from a script.
    const source = `text(await tools.mcp__bobbin__issues__list(${JSON.stringify(LIST)}))`;
    return tools.includes("exec") ? { tool: "exec", source } : { tool: "issues__list", args: LIST };
  },
});
const bobbin = await startBobbin({
  env: {
    BOBBIN_OVERLAY_DIRS: resolve("examples/overlay"),
    BOBBIN_EGRESS_ROUTES: `api.github.com=${doorUrl}`,
    BOBBIN_HARNESS: "claude-code",
    ANTHROPIC_API_KEY: "dummy",
    ANTHROPIC_BASE_URL: model.url,
    OPENAI_API_KEY: "dummy",
    OPENAI_BASE_URL: `${model.url}/v1`,
  },
});
afterAll(async () => {
  await bobbin.stop();
  door.close().closeAllConnections();
  await Promise.all([github.close(), model.close()]);
});

async function answer(thread, text, fields) {
  const { status, error_text, result_text } = await bobbin.ask(thread, text, { user_id: "UALICE", ...fields });
  expect([status, error_text]).toEqual(["completed", null]);
  return result_text;
}

test("the manual shows the tool as it is", () => {
  const page = readFileSync("docs/configuring/tools.md", "utf8");
  expect(page).toContain(readFileSync("examples/overlay/tools/issues/tool.ts", "utf8"));
  expect(readFileSync("examples/overlay/egress.yaml", "utf8")).toContain(/`({ tool: issues.*?})`/.exec(page)[1]);
});

test("an author is told of the missing secret, stores it, and tries a method from the terminal", async () => {
  await bobbin.client.request("GET", "/tools/issues").catch(() => {});
  expect((await bobbin.cli(["tool", "list"])).stdout).toMatch(/issues +missing_secrets.*secret set ISSUES_TOKEN/s);
  await bobbin.cli(["secret", "set", "ISSUES_TOKEN"], { input: REAL_TOKEN });
  const { stdout } = await bobbin.cli(["tool", "run", "issues", "list", JSON.stringify(LIST)]);
  expect(JSON.parse(stdout)).toMatchObject([{ number: 1, title: TITLE }]);
  expect(await bobbin.cli(["tool", "run", "issues", "list", '{"repo": "shop"}'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("repo: must be owner/name"),
  });
});

test.each([
  ["claude-code", "claude-sonnet-5-5"],
  ["codex", "gpt-6.2-sol"],
  ["pi-mono", "claude-sonnet-5-5"],
  ["opencode", "claude-sonnet-5-5"],
])("%s reads the private repository's issues by MCP and by call", async (harness, model) => {
  expect(await answer(harness, "@mcp", { harness, model })).toContain(TITLE);
  expect(modelCalls.at(-1).body).toContain("Link every issue that you mention");
  expect(modelCalls.at(-1).body).toContain("bug-report");
  expect(await answer(harness, `@sh call issues list '${JSON.stringify(LIST)}'`)).toContain(TITLE);
  if (harness !== "claude-code") await bobbin.client.release(harness);
});

test("the tool's secret does not work from the agent's shell", async () => {
  const curl = 'curl -s -H "authorization: Bearer bobbin-ISSUES_TOKEN-placeholder"';
  const said = await answer(
    "claude-code",
    `@sh echo "[$ISSUES_TOKEN]"; ${curl} https://api.github.com/repos/example/shop/issues`,
  );
  expect(said).toBe("Tool said: []\nBad credentials");
});

test("a comment waits for approval, and is then made with the real token", async () => {
  const answering = answer(
    "claude-code",
    `@call issues__comment ${JSON.stringify({ ...LIST, number: 1, body: "Seen." })}`,
  );
  const approvals = async () => (await bobbin.client.request("GET", "/agent/approvals")).approvals;
  await expect.poll(approvals).toMatchObject([{ host: "issues", path: "comment", status: "pending" }]);
  expect(await onGithub("/issues/1/comments")).toEqual([]);
  const body = { decision: "approve", user_id: "UALICE" };
  await bobbin.client.request("POST", `/agent/approvals/${(await approvals())[0].id}`, { body });
  expect(await answering).toContain("url");
  expect(await onGithub("/issues/1/comments")).toMatchObject([{ body: "Seen.", user: { login: "example" } }]);
});

test("triage calls the tool and asks its persona, which is offered only its own tools", async () => {
  const flows = workflowsOf(bobbin);
  expect(await flows.run("triage")).toEqual({ issues: 1 });
  const { tools, body } = modelCalls.at(-1);
  expect([body.includes("You sort issues"), body.includes(TITLE)]).toEqual([true, true]);
  const offered = tools.flatMap((name) => /^mcp__bobbin__(\w+)__/.exec(name)?.[1] ?? []);
  expect(new Set(offered)).toEqual(new Set(["issues", "slack"]));
  expect(await flows.posts("#triage")).toHaveLength(1);
});
