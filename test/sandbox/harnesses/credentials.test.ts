import { expect, test } from "vitest";
import { checkCredentials } from "../../../protocol/runner/credentials.ts";

const [ANTHROPIC, CLAUDE_LOGIN] = ["ANTHROPIC_API_KEY", "CLAUDE_CODE_OAUTH_TOKEN"];

test.each([
  ["claude-code", null, [CLAUDE_LOGIN], CLAUDE_LOGIN],
  ["claude-code", null, [CLAUDE_LOGIN, ANTHROPIC], ANTHROPIC],
  ["codex", null, [ANTHROPIC, "CODEX_LOGIN"], "CODEX_LOGIN"],
  ["pi-mono", null, ["XAI_API_KEY"], "XAI_API_KEY"],
  ["pi-mono", "sonnet", [CLAUDE_LOGIN], CLAUDE_LOGIN],
  ["pi-mono", "openrouter/anthropic/claude-opus-5", [ANTHROPIC, "OPENROUTER_API_KEY"], "OPENROUTER_API_KEY"],
  ["opencode", "GPT-6-sol", [ANTHROPIC, "CODEX_LOGIN"], "CODEX_LOGIN"],
  ["opencode", "groq/llama", [], null],
  ["added-by-operator", null, [], null],
])("%s with model %s is ready given %j", (harness, model, available, satisfiedBy) => {
  expect(checkCredentials(harness, model, available)).toEqual({ ready: true, missing: [], satisfiedBy, hint: "" });
});

test.each([
  ["claude-code", null, ["OPENAI_API_KEY"], [ANTHROPIC, CLAUDE_LOGIN]],
  ["codex", null, [ANTHROPIC], ["OPENAI_API_KEY", "CODEX_LOGIN"]],
  ["amp", null, [ANTHROPIC], ["AMP_API_KEY"]],
  ["pi-mono", "google/gemini-4-argon", [ANTHROPIC], ["GEMINI_API_KEY"]],
  ["opencode", "claude-opus-5", [CLAUDE_LOGIN], [ANTHROPIC]],
])("%s with model %s waits given %j", (harness, model, available, missing) => {
  const hint = expect.stringContaining(`bobbin secret set ${missing[0]}`);
  expect(checkCredentials(harness, model, available)).toEqual({ ready: false, missing, satisfiedBy: null, hint });
});
