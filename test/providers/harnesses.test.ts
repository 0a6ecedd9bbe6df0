import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startBobbin } from "../support/bobbin.ts";
import { AWS_KEYS } from "./aws.ts";
import { PLAIN_ANSWER, REAL, REGION, SERVICE_ACCOUNT, startMockProviders } from "./mock-providers.ts";

/** `npm run test:providers` adds the pairs that are slow to start. */
const isQuick = !process.env.TEST_ALL_PROVIDERS;
const mock = await startMockProviders();
const overlay = mkdtempSync(join(tmpdir(), "bobbin-providers-"));
afterAll(() => mock.close().finally(() => rmSync(overlay, { recursive: true })));

mkdirSync(join(overlay, "harnesses"));
for (const [name, text] of Object.entries({
  "key.json": SERVICE_ACCOUNT,
  "harnesses/claude.json": '{ "env": { "CLAUDE_CODE_MAX_OUTPUT_TOKENS": "4321" } }',
  "harnesses/codex.yaml": "model_verbosity: high\nshell_environment_policy: { set: { a.b: c } }",
})) {
  writeFileSync(join(overlay, name), text);
}

let bobbin = null;
let threads = 0;
function useBobbin(env, routes = {}) {
  const BOBBIN_EGRESS_ROUTES = Object.entries(routes)
    .map(([host, path]) => `${host}=${mock.url}/${path}`)
    .join();
  beforeAll(async () => {
    mock.calls.length = 0;
    bobbin = await startBobbin({ env: { BOBBIN_OVERLAY_DIRS: overlay, BOBBIN_EGRESS_ROUTES, ...env } });
  });
  afterAll(() => bobbin.stop());
}

const booked = async () => (await bobbin.client.request("GET", "/admin/usage")).total.tokens;
const stated = (calls = mock.calls) => calls.reduce((sum, { tokens }) => sum + tokens, 0);

/** pi states the effort within the conversation, where it overrides the request's and keeps the cache. */
function effortIn({ reasoning, output_config, input, messages }) {
  const efforts = JSON.stringify([reasoning, output_config, input, messages]).matchAll(/"effort":"(\w+)"/g);
  return [...efforts].at(-1)?.[1];
}

/** One read-only turn, which the gate would refuse if its model calls were writes. Gives its last call. */
async function answersThrough(provider, login, fields, thread = `thread-${++threads}`) {
  const first = mock.calls.length;
  const isScripted = /claude|codex/.test(fields.harness) || !/bedrock|local/.test(provider);
  const { text } = mock.cue({ shell: "env" }, { text: PLAIN_ANSWER });
  const turn = await bobbin.ask(thread, text, { effects: "read_only", ...fields });
  await bobbin.client.release(thread);
  expect(mock.refused.splice(0)).toEqual([]);
  expect(turn, turn.error_text).toMatchObject({ status: "completed", result_text: PLAIN_ANSWER });
  const calls = mock.calls.slice(first);
  expect(calls).toMatchObject(Array(isScripted ? 2 : 1).fill({ provider, login }));
  const seenInside = JSON.stringify(calls.at(-1).body);
  if (isScripted) expect(seenInside).toContain("HTTPS_PROXY=");
  for (const real of [...Object.values(REAL), ...Object.values(AWS_KEYS), "PRIVATE KEY"])
    expect(seenInside).not.toContain(real);
  const { input_tokens, output_tokens, cache_read_input_tokens, cost_usd } = turn.usage;
  expect(input_tokens + output_tokens + cache_read_input_tokens).toBe(stated(calls));
  expect(cost_usd === null ? "unpriced" : cost_usd > 0).toBe(provider === "local" ? "unpriced" : true);
  return calls.at(-1);
}

function testPairs(pairs) {
  for (const [harness, provider, login, fields] of pairs) {
    test.skipIf(isQuick && !/claude|codex/.test(harness))(
      `${harness} answers through ${provider} by ${login}`,
      async () => {
        const thread = `thread-${++threads}`;
        if (login === "bearer" && /bedrock|mantle/.test(provider)) {
          const body = { scope: "thread", scopeId: thread, key: "AWS_BEARER_TOKEN_BEDROCK", value: REAL.bedrock };
          await bobbin.client.request("PUT", "/api/config", { body });
        }
        await answersThrough(provider, login, { harness, ...fields }, thread);
      },
    );
  }
}

describe("Bedrock", () => {
  useBobbin(
    {
      CLAUDE_CODE_USE_BEDROCK: "1",
      AWS_REGION: REGION,
      ANTHROPIC_BEDROCK_BASE_URL: `${mock.url}/bedrock`,
      ...AWS_KEYS,
    },
    { [`bedrock-mantle.${REGION}.api.aws`]: "mantle" },
  );
  testPairs(
    ["sigv4", "bearer"].flatMap((login) =>
      ["claude-code", "codex", "pi-mono", "opencode"].map((harness) => [
        harness,
        harness === "codex" ? "mantle" : "bedrock",
        login,
      ]),
    ),
  );
});

describe("Vertex", () => {
  useBobbin(
    {
      CLAUDE_CODE_USE_VERTEX: "1",
      CLOUD_ML_REGION: "us-east5",
      ANTHROPIC_VERTEX_PROJECT_ID: "acme",
      GOOGLE_APPLICATION_CREDENTIALS: join(overlay, "key.json"),
    },
    { "us-east5-aiplatform.googleapis.com": "vertex", "oauth2.googleapis.com": "google" },
  );
  // opencode logs in with Google's own library, so this also shows that the placeholder login works.
  testPairs([
    ["claude-code", "vertex", "bearer"],
    ["opencode", "vertex", "bearer"],
  ]);
});

describe("Azure", () => {
  useBobbin({
    CLAUDE_CODE_USE_FOUNDRY: "1",
    ANTHROPIC_FOUNDRY_BASE_URL: `${mock.url}/foundry/anthropic`,
    ANTHROPIC_FOUNDRY_API_KEY: REAL.foundry,
    AZURE_OPENAI_ENDPOINT: `${mock.url}/azure/`,
    AZURE_OPENAI_API_KEY: REAL.azure,
  });
  testPairs([
    ...["claude-code", "pi-mono", "opencode"].map((harness) => [harness, "foundry", "key"]),
    ...["codex", "pi-mono", "opencode"].map((harness) => [harness, "azure", "bearer", { model: "gpt-6.1-sol" }]),
  ]);
});

describe("a gateway and a local server", () => {
  useBobbin(
    {
      ANTHROPIC_BASE_URL: `${mock.url}/gateway`,
      ANTHROPIC_AUTH_TOKEN: REAL.gateway,
      OPENAI_BASE_URL: `${mock.url}/local/v1`,
      OPENAI_API_KEY: "none",
      BOBBIN_MODEL: "claude-sonnet-5-5,codex=our-local-model",
    },
    { "site.example": "site" },
  );
  testPairs([
    ["codex", "local", "none"],
    ...["pi-mono", "opencode"].map((harness) => [harness, "local", "none", { model: "local/Qwen/our-model:8b" }]),
  ]);

  test("Claude Code gets the install's model, an effort, its own settings and the long cache", async () => {
    const { body } = await answersThrough("gateway", "bearer", { harness: "claude-code", effort: "low" });
    expect(body).toMatchObject({ model: "claude-sonnet-5-5", output_config: { effort: "low" }, max_tokens: 4321 });
    expect(JSON.stringify(body.system)).toContain('"ttl":"1h"');
  });

  test("a workflow's own thread keeps the short cache, and fetching a page needs only the model API", async () => {
    const fetching = mock.cue(
      { tool: "WebFetch", args: { url: "https://site.example/page", prompt: "What bird?" } },
      { text: "Done." },
    );
    const { events } = await bobbin.ask("workflow:run:one", fetching.text);
    expect(events.find(({ data }) => data.type === "tool").data.content).toMatchObject([{ is_error: false }]);
    expect(JSON.stringify(mock.calls)).toContain("A heron.");
    expect(JSON.stringify(fetching.calls[0].body.system)).toContain('"cache_control":{"type":"ephemeral"}');
  });

  test("Codex gets a middling effort and its own settings", async () => {
    await bobbin.ask("codex", "Hello", { harness: "codex", model: "gpt-6.1-sol" });
    expect(mock.calls.at(-1).body).toMatchObject({ reasoning: { effort: "medium" }, text: { verbosity: "high" } });
  });

  test.skipIf(isQuick).each([
    ["codex", "gpt-6.1-sol", "xhigh", "xhigh"],
    ["pi-mono", "gpt-6.1-sol", undefined, "medium"],
    ["pi-mono", "gpt-6.1-sol", "xhigh", "xhigh"],
    ["opencode", "gpt-6.1-sol", undefined, "medium"],
    ["opencode", "gpt-6.1-sol", "xhigh", "xhigh"],
  ])("%s on %s with the effort %s", async (harness, model, effort, expected) => {
    await bobbin.ask(`thread-${++threads}`, "Hello", { harness, model, effort });
    await bobbin.client.release(`thread-${threads}`);
    expect(effortIn(mock.calls.at(-1).body)).toBe(expected);
  });

  test.skipIf(isQuick).each(["pi-mono", "opencode"])(
    "%s answers through the gateway, with an effort",
    async (harness) => {
      const { body } = await answersThrough("gateway", "bearer", { harness, effort: "max" });
      expect(effortIn(body)).toBe("max");
      expect(JSON.stringify(body).includes('"ttl":"1h"')).toBe(harness === "pi-mono");
    },
  );

  test("what is booked is what the provider stated, after subagents, curl, a cut stream and a killed sandbox", async () => {
    const halfway = (then) =>
      async function* () {
        yield "Half";
        await expect.poll(async () => (await booked()) === stated()).toBe(true);
        then();
        await new Promise(() => {});
      };
    const cut = halfway(() => mock.calls.at(-1).cut());
    const kill = halfway(() => {
      for (const pid of bobbin.sandboxes().find(({ id }) => id === runtime_id).pids) {
        try {
          process.kill(pid, "SIGKILL");
        } catch {
          // It went with its parent.
        }
      }
    });
    const curl = `curl -s https://api.anthropic.com/v1/messages -H "authorization: Bearer $ANTHROPIC_AUTH_TOKEN" -d '{"model":"claude-opus-5-5","messages":[]}'`;
    const subagent = mock.cue({ shell: curl }, { text: "Looked." });
    const main = mock.cue(
      { tool: "Agent", args: { description: "Look", prompt: subagent.text } },
      () => ({ chunks: cut() }),
      { shell: "true" },
      () => ({ chunks: kill() }),
      { text: "Done." },
    );
    const first = mock.calls.length;
    const { runtime_id } = await bobbin.client.spawn({ thread_key: "rough" });
    const turn = await bobbin.ask("rough", main.text);
    expect(turn, turn.error_text).toMatchObject({ status: "completed", attempts: 2 });
    expect(mock.calls.slice(first).map(({ tokens }) => tokens)).toEqual([130, 130, 130, 130, 121, 130, 121, 130]);
    expect(await booked()).toBe(stated());
    expect(turn.usage.output_tokens).toBe(62);
  });
});
