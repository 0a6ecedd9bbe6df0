import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { generate } from "openapi-typescript-codegen";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { startTestApi } from "../../support/api.ts";
import { ended, hang, newKey } from "../../support/turns.ts";
import { createOverlay, workflowsOf } from "../workflows/support.ts";

const overlay = createOverlay({
  coded: `run: (_, ctx) => ctx.step("a", () => { throw Object.assign(new NonRetryableError("no"), { code: 404 }); }).catch((error) => error.code)`,
});
overlay.file("personas/legal/AGENTS.md", "---\nname: Legal team\ntools: files, slack\n---\nBe careful.");
const api = await startTestApi({ env: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => api.close());
const { body: document } = await api.call("GET", "/openapi.json");

test("each operation has a name of its own, and a body is required if an empty one would be refused", () => {
  const names = Object.values(document.paths).flatMap((path) => Object.values(path).map((call) => call.operationId));
  expect(new Set(names.filter(Boolean)).size).toBe(names.length);
  const isRequired = (path) => document.paths[path].post.requestBody.required;
  expect(["/agent/spawn", "/agent/threads/{key}/release"].map(isRequired)).toEqual([true, false]);
});

const FIVE_STEPS = `
import { Bobbin, type Error as Refusal } from "./client/index";
// This generator adds the default response to each result's type, though it throws on a refusal.
const done = async <Reply>(call: Promise<Reply>) => (await call) as Exclude<Reply, Refusal>;
export async function run(BASE: string, TOKEN: string) {
  const { agent } = new Bobbin({ BASE, TOKEN, ENCODE_PATH: encodeURIComponent });
  const thread_key = "generated/client";
  const { assignment_generation } = await done(agent.postAgentSpawn({ requestBody: { thread_key } }));
  await agent.postAgentMessage({ requestBody: { thread_key, assignment_generation, parts: [{ type: "text", text: "hello" }] } });
  const { execution_id } = await done(agent.postAgentExecute({ requestBody: { thread_key, assignment_generation } }));
  const events: string = await done(agent.getAgentThreadsByKeyEvents({ key: thread_key, executionId: execution_id }));
  const { result_text } = await done(agent.getAgentExecutionsById({ id: execution_id }));
  const { released } = await done(agent.postAgentThreadsByKeyRelease({ key: thread_key }));
  return { events, result_text, released };
}`;

test("a client that a third-party tool generates passes the type checker and runs the five steps", async () => {
  const folder = mkdtempSync(join(tmpdir(), "bobbin-client-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  await generate({
    input: document,
    output: join(folder, "client"),
    clientName: "Bobbin",
    useOptions: true,
    useUnionTypes: true,
  });
  writeFileSync(join(folder, "steps.ts"), FIVE_STEPS);
  const compilerOptions = { strict: true, target: "es2022", module: "nodenext", outDir: "built", types: [] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["steps.ts"] }));
  execFileSync(resolve("node_modules/.bin/tsc"), ["-p", folder], { stdio: "inherit" });
  const { run } = await import(join(folder, "built/steps.js"));
  expect(await run(api.url, api.apiKey)).toEqual({
    events: expect.stringContaining("turn.done"),
    result_text: expect.stringContaining("hello"),
    released: true,
  });
});

test("Centaur's names work, with a persona that has a name and a line of tools", async () => {
  expect(await api.call("GET", "/health", undefined, null)).toMatchObject({ status: 200, body: { status: "ok" } });
  const turn = await hang(api, newKey(), { persona_id: "legal" });
  const runtime = (key, token) => api.call("GET", `/agent/runtime?key=${key}`, undefined, token);
  expect((await runtime(turn.thread_key, turn.runner.agentToken)).body).toMatchObject({
    engine: "claude-code",
    persona_id: "legal",
    persona: { name: "Legal team" },
    available_personas: ["legal"],
    overlay: { loaded: true },
  });
  expect((await runtime("another", turn.runner.agentToken)).status).toBe(403);
  const tools = await api.call("GET", "/tools", undefined, turn.runner.agentToken);
  expect(JSON.stringify(tools.body)).toMatch(/^(?!.*"schedule").*"files"/);

  expect((await api.call("POST", "/agent/stop", { thread_key: turn.thread_key })).body.released).toBe(true);
  expect((await ended(api, turn)).status).toBe("cancelled");
  expect((await runtime(turn.thread_key)).body.harness).toBeNull();
});

test.each([".", ".."])("the thread key %s is refused at spawn", async (thread_key) => {
  expect(await api.call("POST", "/agent/spawn", { thread_key })).toMatchObject({ status: 422 });
});

test("a step's error keeps a code that is a number", async () => {
  expect(await workflowsOf(api).run("coded")).toBe(404);
});

test.each(["le", "be"])("files.read pages through UTF-16%s", async (order) => {
  const { thread_key, runner } = await hang(api);
  const text = "größer 😀\r\n".repeat(1500);
  const bytes = Buffer.from(`\ufeff${text}`, "utf16le");
  const data = (order === "be" ? bytes.swap16() : bytes).toString("base64");
  const { id } = (
    await api.call("POST", "/agent/attachments/upload", { thread_key, name: "a", mime_type: "a/b", data })
  ).body;
  let read = "";
  for (let offset = 0; offset !== null; ) {
    const { result } = (await api.call("POST", "/tools/files/read", { id, offset }, runner.agentToken)).body;
    read += result.text;
    offset = result.next_offset;
  }
  expect(read).toBe(text);
});
