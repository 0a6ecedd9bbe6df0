import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { createBackend, endSandboxes } from "../../../api/backends/local/index.ts";
import { startTestApi } from "../../support/api.ts";
import { spawnCli } from "../../support/bobbin.ts";
import { CACHE_DIR, DIST_DIR } from "../../support/folders.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";

export const toolSource = (body, prelude = "") => `
  import { currentRequester, currentThreadKey, defineTool, NonRetryableError, readAttachment, saveAttachment, secret, z }
    from "bobbin/sdk";
  ${prelude}
  const reads = (run, more) => ({ description: "Reads", readOnly: true, run, ...more });
  export default defineTool({ description: "A test tool", ${body} });`;

/**
 * The API in this process with two overlays, `first` and `second`, in one temporary folder that `files` fills. Tool
 * hosts are real sandboxes behind real proxies. Agents are scripted runners, which hold a real token.
 */
export async function startToolRig({ files = {}, env = {}, log } = {}) {
  const root = mkdtempSync(join(tmpdir(), "bobbin-tools-"));
  const write = (name, contents) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, "draft"), contents);
    renameSync(join(root, "draft"), join(root, name));
  };
  for (const folder of ["first", "second"]) mkdirSync(join(root, folder));
  for (const entry of Object.entries(files)) write(...entry);

  const backend = new ScriptedBackend();
  const dataDir = mkdtempSync(join(tmpdir(), "bobbin-hosts-"));
  const options = { env: {}, dataDir, cacheDir: CACHE_DIR, distDir: DIST_DIR, log: pino({ level: "silent" }) };
  const both = async (context) => joinBackends(backend, backend.attach(context), await createBackend(options, context));
  const settings = {
    BOBBIN_OVERLAY_DIRS: `${join(root, "first")}:${join(root, "second")}`,
    BOBBIN_EGRESS_ALLOW: "nothing.invalid",
    BOBBIN_MAX_SANDBOXES: "100",
    ...env,
  };
  const api = await startTestApi({ env: settings, backend, createBackend: both, log });
  return {
    ...api,
    root,
    write,
    hostsDir: dataDir,
    replica: (env) => startTestApi({ like: api, env, createBackend: both }),
    liveHosts: () => api.query("select id, name from runtimes where role = 'tool_host' and state <> 'stopped'"),
    async close() {
      await api.close();
      await endSandboxes({ dataDir });
      for (const folder of [root, dataDir]) rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** The script's `beforeStart` applies to hosts too. */
function joinBackends(script, agents, hosts) {
  const onBoth = (name) => (argument) => Promise.all([agents[name](argument), hosts[name](argument)]);
  return {
    ...agents,
    start: (spec) =>
      spec.program === "runner" ? agents.start(spec) : script.beforeStart(spec).then(() => hosts.start(spec)),
    list: async () => (await onBoth("list")()).flat(),
    stop: onBoth("stop"),
    onExit: onBoth("onExit"),
    close: onBoth("close"),
  };
}

/** Calls tools over HTTP with a key or a token. `result` insists on success. */
export function toolsOf(api, key = api.apiKey) {
  const call = (path, args = {}) => api.call("POST", `/tools/${path}`, args, key);
  return {
    call,
    names: async (query = "") => Object.keys((await api.call("GET", `/tools${query}`, undefined, key)).body),
    async result(path, args) {
      const { status, body } = await call(path, args);
      if (status !== 200) throw new Error(`${path} was answered with ${status}: ${body.message}`);
      return body.result;
    },
    async refusal(path, args) {
      const { status, body } = await call(path, args);
      return `${status} ${body.code} ${body.message}`;
    },
  };
}

export async function connectMcp(api, key = api.apiKey) {
  const client = new Client({ name: "test", version: "1" });
  const requestInit = { headers: { authorization: `Bearer ${key}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(`${api.url}/mcp`), { requestInit }));
  onTestFinished(() => client.close());
  return client;
}

/** The built `call` with a turn's token, in a folder of its own. The API stands where the sandbox's proxy would. */
export function callCommand(api, { runner, thread_key }) {
  const cwd = mkdtempSync(join(tmpdir(), "bobbin-call-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const env = { HTTP_PROXY: api.url, BOBBIN_SESSION_FILE: join(cwd, "session.json") };
  writeFileSync(env.BOBBIN_SESSION_FILE, JSON.stringify({ agent_token: runner.agentToken, thread_key }));
  const command = [process.execPath, join(DIST_DIR, "sandbox/call.js")];
  return Object.assign((args, input) => spawnCli(args, { env, cwd, input, command }).done, { cwd });
}
