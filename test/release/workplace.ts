import { fileURLToPath } from "node:url";
import { expect, vi } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { workflowsOf } from "../api/workflows/support.ts";
import { startUpstream } from "../proxy/upstream.ts";

const MODEL_KEY = "sk-ant-dummy";
export const FILE = Buffer.from(Array.from({ length: 1_500_000 }, (_, index) => index % 251));

/** Waits until `read` gives what matches. Unlike `expect.poll`, it works in a hook. */
export function until(read, expected) {
  const check = async () => {
    const value = await read();
    expect(value).toMatchObject(expected);
    return value;
  };
  return vi.waitFor(check, { timeout: 80_000, interval: 50 });
}

/** What is around Bobbin: a model, and the hosts that the overlay names. `env` points a Bobbin at them. */
export async function startWorkplace() {
  const [model, upstream] = await Promise.all([startScriptedModel({ apiKey: MODEL_KEY }), startUpstream()]);
  let tokens = 0;
  upstream.handlers["/token"] = (_request, response) => {
    const token = { access_token: `access-${++tokens}`, refresh_token: `refresh-${tokens}`, token_type: "bearer" };
    response.setHeader("content-type", "application/json").end(JSON.stringify({ ...token, expires_in: 3600 }));
  };
  return {
    upstream,
    env: {
      ANTHROPIC_BASE_URL: model.url,
      BOBBIN_EGRESS_ROUTES: ["service", "reports", "login"].map((name) => `${name}.test=${upstream.url}`).join(),
      BOBBIN_OVERLAY_DIRS: fileURLToPath(new URL("overlay", import.meta.url)),
    },
    close: () => Promise.all([model.close(), upstream.close()]),
  };
}

export async function storeSecrets({ client }) {
  const secrets = {
    ANTHROPIC_API_KEY: MODEL_KEY,
    SERVICE_KEY: "key-of-everyone",
    TOOL_KEY: "key-of-the-tool",
    REPORTS_CLIENT: "client",
    REPORTS_REFRESH: "refresh-0",
  };
  for (const [key, value] of Object.entries(secrets)) {
    await client.request("PUT", "/api/config", { body: { scope: "global", key, value } });
  }
}

/** Uses most of Bobbin through its API, in a thread called `name`, and leaves nothing running. */
export async function doSomeWork(bobbin, name) {
  const { client } = bobbin;
  const send = (method, path, body) => client.request(method, path, { body });
  const { key } = await send("POST", "/admin/api-keys", { name, scopes: ["agent"] });
  await send("PUT", "/admin/budgets", { scope: "user", scope_id: name, tokens: 1_000_000 });
  await send("PUT", "/api/config", { scope: "thread", scopeId: name, key: "REGION", value: "nörth", isSecret: false });

  const commands = [
    `echo kept-by-${name} > notes.txt`,
    "call share notes.txt",
    `curl -sSf -H "x-key: $SERVICE_KEY" -d v=1 https://service.test/${name}`,
    `curl -sSf https://reports.test/${name}/report`,
    `call service get '{"path":"/${name}/tool"}'`,
  ];
  const request = { execute_id: "first", user_id: name, delivery: { platform: name } };
  const message = `@sh ${commands.join(" && ")}`;
  const turn = await bobbin.ask(name, message, request);
  expect(turn).toMatchObject({ status: "completed", result_text: expect.stringContaining(`/${name}/tool gave 200`) });

  const upload = { thread_key: name, name: "data.bin", mime_type: "application/octet-stream" };
  const file = await client.upload({ ...upload, data: FILE.toString("base64") });
  await client.setGoal(name, { objective: "@sh call goal met Done", max_turns: 1 });
  await until(() => client.goal(name), { status: "met" });
  const flows = workflowsOf(bobbin);
  const run = await flows.start("lookup", { path: `/${name}/lookup` });
  await until(() => flows.read(run), { output_json: `/${name}/lookup gave 200` });
  return { key, file, turn, request: { ...request, thread_key: name, message } };
}

/** What the API shows of that work, by path. None of it changes by itself. */
export async function readWork({ client }, name) {
  const paths = [
    `/agent/threads/${name}/executions`,
    `/agent/threads/${name}/goal`,
    `/agent/threads?prefix=${name}`,
    `/agent/messages?thread_key=${name}`,
    `/agent/attachments?thread_key=${name}`,
    `/admin/audit?thread_key=${name}`,
    `/admin/usage?user=${name}`,
    "/admin/api-keys",
    "/api/config",
    "/workflows/schedules",
    "/workflows/runs?status=completed",
    "/tools/service",
  ];
  const shown = {};
  for (const path of paths) shown[path] = await client.request("GET", path);
  // The days that are listed move on at midnight.
  delete shown[`/admin/usage?user=${name}`].days;
  return shown;
}
