import { afterAll, expect, test } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { readRefusal } from "../../protocol/runner/model-refusal.ts";

const model = await startScriptedModel();
afterAll(() => model.close());

const tools = [{ name: "bash" }];
async function send(endpoint, content, more) {
  const body = JSON.stringify({ model: "m", tools, messages: [{ role: "user", content }], ...more });
  const response = await fetch(`${model.url}/v1/${endpoint}`, { method: "POST", body });
  const text = await response.text();
  return { text, ...readRefusal(response.status, Object.fromEntries(response.headers), text, Date.now()) };
}

test.each(["messages", "responses"])("the keywords fail as the real service of %s does", async (endpoint) => {
  expect((await send(endpoint, "@credit")).cause).toBe("credit_spent");
  expect((await send(endpoint, "Hello", { model: "no-such" })).cause).toBe("unknown_model");
  expect((await send(endpoint, "@limit 86400")).wait_ms / 86_400_000).toBeCloseTo(1, 2);
  expect(await send(endpoint, `${endpoint} @ratelimit 600`)).toMatchObject({ status: 429, wait_ms: 600_000 });
  expect((await send(endpoint, "@outage 600")).status).toBeGreaterThan(500);
  expect((await send(endpoint, "@outage 0")).status).toBe(200);
  expect((await send(endpoint, "@cutoff")).text).toMatch(/max_(output_)?tokens/);
  expect((await send(endpoint, "@say @credit")).status).toBe(200);
  expect((await send(endpoint, "@poison")).text).toContain("moth-eaten-$(echo wool)");
  expect((await send(endpoint, "moth-eaten-wool")).status).toBe(400);
});
