import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { cloudsOf } from "../../api/base/upstreams/clouds.ts";
import { upstreamSettings } from "../../api/base/upstreams/settings.ts";
import { Overlays } from "../../api/overlays/overlays.ts";
import { readSettings } from "../../lib/settings.ts";
import { checkCredentials } from "../../protocol/runner/credentials.ts";
import { startTestApi } from "../support/api.ts";

const top = mkdtempSync(join(tmpdir(), "bobbin-defaults-"));
function overlayWith(path, text) {
  const folder = mkdtempSync(join(top, "overlay-"));
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), text);
  return folder;
}

const api = await startTestApi({
  env: {
    BOBBIN_MODEL: "sonnet, pi=local/qwen3:8b",
    BOBBIN_EFFORT: "high",
    BOBBIN_OVERLAY_DIRS: overlayWith("personas/thinker/AGENTS.md", "---\nmodel: opus\neffort: max\n---\nThink."),
  },
});
afterAll(() => api.close().finally(() => rmSync(top, { recursive: true })));

for (const [scopeId, key, value] of [
  ["CHEAP", "BOBBIN_MODEL", "haiku"],
  ["CHEAP", "BOBBIN_EFFORT", "low"],
  ["CODEX", "BOBBIN_HARNESS", "codex"],
]) {
  await api.call("PUT", "/api/config", { scope: "channel", scopeId, key, value });
}

let threads = 0;
test.each([
  ["C1", {}, ["sonnet", "high"]],
  ["C1", { harness: "pi" }, ["local/qwen3:8b", "high"]],
  ["C1", { harness: "codex" }, [null, "high"]],
  ["C1", { harness: "amp" }, [null, undefined]],
  ["CODEX", {}, [null, "high"]],
  ["CHEAP", {}, ["haiku", "low"]],
  ["CHEAP", { persona_id: "thinker" }, ["opus", "max"]],
  ["CHEAP", { persona_id: "thinker", model: "sonnet", effort: "medium" }, ["sonnet", "medium"]],
])("in %s, %j gets %j", async (channel, given, expected) => {
  const { model, effort } = await api.client.spawn({ thread_key: `slack:${channel}:${++threads}.0`, ...given });
  expect([model, effort]).toEqual(expected);
});

test("another effort needs a new assignment, and an unknown one is refused", async () => {
  await api.client.spawn({ thread_key: "effort" });
  await expect(api.client.spawn({ thread_key: "effort", effort: "low" })).rejects.toThrow("effort: differs");
  await expect(api.client.spawn({ thread_key: "effort", effort: "hard" })).rejects.toThrow(
    "must be one of low, medium",
  );
  const { runtime_id } = await api.client.spawn({ thread_key: "effort", effort: "low", replace: true });
  await expect.poll(() => api.backend.runners.get(runtime_id)?.welcome?.agent.effort).toBe("low");
});

test.each([
  ["harnesses/cursor.json", "{}", "for one of claude-code"],
  ["harnesses/codex.toml", "a = 1", "NAME.json or NAME.yaml"],
  ["harnesses/codex.json", "[1]", "settings by name"],
  ["harnesses/codex.json", `"${"x".repeat(65_536)}"`, "over the limit"],
])("an overlay's %s is refused: %#", async (path, text, message) => {
  await expect(Overlays.open([overlayWith(path, text)])).rejects.toThrow(message);
});

test.each([
  [{ CLAUDE_CODE_USE_BEDROCK: "1" }, "needs AWS_REGION"],
  [{ CLAUDE_CODE_USE_VERTEX: "1" }, "needs ANTHROPIC_VERTEX_PROJECT_ID"],
  [{ CLAUDE_CODE_USE_FOUNDRY: "1" }, "needs ANTHROPIC_FOUNDRY_RESOURCE"],
  [{ CLAUDE_CODE_USE_FOUNDRY: "1", CLAUDE_CODE_USE_VERTEX: "1" }, "only one of"],
])("the settings %j stop the start", (env, message) => {
  expect(() => cloudsOf(readSettings(upstreamSettings, env))).toThrow(message);
});

test("access keys serve only when Bedrock is chosen, and then Anthropic's own key does not", () => {
  const [{ secrets }] = cloudsOf(readSettings(upstreamSettings, { AWS_REGION: "us-east-1" }));
  expect(secrets.map(({ type }) => type)).toEqual(["http"]);
  const { hint } = checkCredentials("claude-code", null, [
    "ANTHROPIC_API_KEY",
    "AWS_REGION",
    "CLAUDE_CODE_USE_BEDROCK",
  ]);
  expect(hint).toContain("needs AWS_BEARER_TOKEN_BEDROCK or AWS_ACCESS_KEY_ID with AWS_SECRET_ACCESS_KEY");
});
