import { createHmac } from "node:crypto";
import { Command } from "commander";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { cloudsOf } from "../../api/base/upstreams/clouds.ts";
import { upstreamSettings } from "../../api/base/upstreams/settings.ts";
import { checkServers } from "../../api/tools/outside/check.ts";
import { register } from "../../cli/commands/rules.ts";
import { parseEnvFile } from "../../cli/env-file.ts";
import { readSettings } from "../../lib/settings.ts";
import { createOverlay, workflowsOf } from "../api/workflows/support.ts";
import { startTestApi } from "../support/api.ts";
import { examplesIn } from "./pages.ts";

const examples = (language) => examplesIn("docs/recipes.md", language);
const overlay = createOverlay();
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test("each check of the rules says what its comment does, with all the recipes' rules in one file", async () => {
  overlay.file("egress.yaml", `rules:\n${examples("yaml").join("").replaceAll("rules:\n", "")}`);
  vi.stubEnv("BOBBIN_DATA_DIR", overlay.dir);
  vi.stubEnv("BOBBIN_OVERLAY_DIRS", overlay.dir);
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  const script = examples("sh").join("");
  const checks = [...script.matchAll(/^bobbin (rules check .*?) +# (\w+)$/gm)];
  expect(checks.length).toBe(script.match(/rules check/g).length);
  for (const [, line, action] of checks) {
    const program = new Command().exitOverride();
    register(program);
    await program.parseAsync(line.split(" "), { from: "user" });
    expect(log.mock.lastCall[0], line).toMatch(new RegExp(`^${action}:`));
  }
});

test("Linear's mcp.json loads", async () => {
  overlay.file("mcp.json", examples("json")[0]);
  onTestFinished(() => overlay.file("mcp.json", '{"mcpServers": {}}'));
  const checked = await checkServers({ BOBBIN_OVERLAY_DIRS: overlay.dir });
  expect(checked).toEqual({ names: ["linear"], errors: [], warnings: [] });
});

test("Bedrock's settings declare the key that the recipe stores", () => {
  const [settings, commands] = examples("sh").filter((code) => code.includes("BEDROCK"));
  const [bedrock] = cloudsOf(readSettings(upstreamSettings, parseEnvFile(Buffer.from(settings), expect.unreachable)));
  expect(bedrock.secrets.map(({ name }) => name)).toContain(/secret set (\w+)/.exec(commands)[1]);
});

test("a signed alert from Sentry starts a read-only turn, whose answer is posted", async () => {
  overlay.file("workflows/sentry.ts", examples("ts")[0]);
  const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
  onTestFinished(() => api.close());
  api.backend.onTurn = (turn) => turn.answer("The cause.");
  await api.call("PUT", "/api/config", { scope: "global", key: "SENTRY_CLIENT_SECRET", value: "client-secret" });

  const body = JSON.stringify({ data: { event: { title: "TypeError" } } });
  const headers = {
    "request-id": "1",
    "sentry-hook-resource": "event_alert",
    "sentry-hook-signature": createHmac("sha256", "client-secret").update(body).digest("hex"),
  };
  const reply = await fetch(`${api.url}/hooks/sentry`, { method: "POST", headers, body });
  const flows = workflowsOf(api);
  const { execution_id } = await flows.output((await reply.json()).run_id);
  expect((await api.client.execution(execution_id)).effects).toBe("read_only");
  expect(await flows.posts("#alerts")).toEqual(["The cause."]);
});
