import { beforeAll, expect, test } from "vitest";
import { useRig } from "./rig.ts";

const rig = useRig(async ({ model }) => ({
  ANTHROPIC_API_KEY: undefined,
  OPENAI_API_KEY: undefined,
  // A refresh would reach the model too, and be seen.
  BOBBIN_EGRESS_ROUTES: ["chatgpt.com", "auth.openai.com"].map((host) => `${host}=${model.url}`).join(),
}));

const TOMORROW = Date.now() + 86_400_000;
const claims = Buffer.from(JSON.stringify({ exp: Math.floor(TOMORROW / 1000) })).toString("base64url");
const CODEX = {
  access_token: `e30.${claims}.made-up`,
  refresh_token: "made-up-refresh",
  account_id: "made-up-account",
};
const CLAUDE = { accessToken: "sk-ant-oat01-made-up", refreshToken: "made-up-too", expiresAt: TOMORROW };

const ON_CHATGPT = {
  url: "/backend-api/codex/responses",
  headers: { authorization: `Bearer ${CODEX.access_token}`, "chatgpt-account-id": CODEX.account_id },
};
const ON_CLAUDE = { url: "/v1/messages?beta=true", headers: { authorization: `Bearer ${CLAUDE.accessToken}` } };

/** Claude Code reads what a login's organisation allows, which is not Bobbin's to switch off. */
const ORGANISATION_POLICY = /^\/api\/claude_code\/(settings|policy_limits)$/;

beforeAll(async () => {
  for (const login of [{ tokens: CODEX }, { claudeAiOauth: CLAUDE }]) {
    expect(await rig.bobbin.cli(["secret", "import", "-"], { input: JSON.stringify(login) })).toMatchObject({
      code: 0,
    });
  }
});

// Only the request is checked: pi compresses its body for ChatGPT in a way that the scripted model cannot read.
test.each([
  ["codex", undefined, ON_CHATGPT],
  ["pi-mono", "openai/gpt-6.1-sol", ON_CHATGPT],
  ["opencode", undefined, ON_CHATGPT],
  ["claude-code", undefined, ON_CLAUDE],
  ["pi-mono", undefined, ON_CLAUDE],
])("%s with model %s runs on a stored login, and never refreshes it", async (harness, model, request) => {
  const thread = `${harness}:${model}`;
  rig.model.requests.length = 0;
  await rig.bobbin.ask(thread, "Hello", { harness, model });
  await rig.bobbin.client.release(thread);

  const requests = rig.model.requests.filter(({ url }) => !ORGANISATION_POLICY.test(url));
  expect(requests.map(({ url }) => url)).toEqual([request.url]);
  expect(requests[0].headers).toMatchObject(request.headers);
});
