import { afterAll, expect, test } from "vitest";
import { ACCESS } from "../../../api/base/auth/access.ts";
import { BobbinClient } from "../../../protocol/client.ts";
import { startTestApi } from "../../support/api.ts";
import { ask, newKey } from "../../support/turns.ts";
import { workflowsOf } from "../workflows/support.ts";

const api = await startTestApi();
afterAll(() => api.close());
const request = { name: "ci", scopes: ["agent", "workflows:*"], own: true };
const { key } = (await api.call("POST", "/admin/api-keys", request)).body;
const script = { ...api, client: new BobbinClient({ url: api.url, apiKey: key }) };

const other = await ask(api, "other", "/goal confidential");
const file = await api.call("POST", "/agent/attachments/upload", {
  thread_key: "other",
  name: "confidential.txt",
  mime_type: "text/plain",
  data: "aGk=",
});
const run = await workflowsOf(api).start("agent_turn", { prompt: "confidential" }, { trigger_key: "once" });

test("uses and lists what it started, and nothing else", async () => {
  const own = await ask(script, newKey(), "mine");
  expect(own.status).toBe("completed");
  const id = await workflowsOf(script).start("agent_turn", { prompt: "mine too" });
  const { thread_key } = await workflowsOf(script).output(id);
  const listed = (await script.client.request("GET", "/agent/threads")).threads;
  expect(listed.map((thread) => thread.thread_key).sort()).toEqual([own.thread_key, thread_key].sort());
  expect((await workflowsOf(script).get("/runs")).items).toMatchObject([{ run_id: id }]);
});

test("no route shows it another's thread or run, or changes one", async () => {
  const ids = { executions: other.execution_id, attachments: file.body.id, runs: run };
  const body = {
    ...{ thread_key: "other", assignment_generation: 1, message: "hi", parts: [{ type: "text", text: "hi" }] },
    ...{ content_blocks: [{ type: "text", text: "hi" }], objective: "hi", name: "a", mime_type: "a/b", data: "aGk=" },
    ...{ workflow_name: "agent_turn", input: { prompt: "confidential" }, trigger_key: "once" },
  };
  const admitted = [];
  for (const route of Object.keys(ACCESS).filter(
    (name) => !name.startsWith("WS") && !ACCESS[name].callers?.includes("anyone"),
  )) {
    const [method, pattern] = route.split(" ");
    const path = pattern
      .replace("{key}", "other")
      .replace(/(\w+)\/{\w+}/g, (_, kind) => `${kind}/${ids[kind] ?? "none"}`);
    const reply = await api.call(
      method,
      `${path}?thread_key=other&key=other`,
      method === "GET" ? undefined : body,
      key,
    );
    expect(JSON.stringify(reply.body), route).not.toContain("confidential");
    if (reply.status < 400) admitted.push(route);
  }
  expect(admitted.sort()).toEqual([
    "GET /agent/catalog",
    "GET /agent/goals",
    "GET /agent/threads",
    "GET /workflows",
    "GET /workflows/runs",
  ]);
});

test("cannot reach another's thread through a run, nor claim one of Slack's", async () => {
  expect(await workflowsOf(script).failure("agent_turn", { prompt: "hi", thread_key: "other" })).toContain(
    "only the threads",
  );
  await expect(script.client.spawn({ thread_key: "slack:C1:9.9" })).rejects.toMatchObject({ status: 403 });
});

test("cannot also act for everyone", async () => {
  expect(await api.call("POST", "/admin/api-keys", { ...request, scopes: ["admin"] })).toMatchObject({ status: 422 });
});
