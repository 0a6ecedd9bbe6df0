// @needs build
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pino } from "pino";
import { startApi } from "../../api/start.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { createMigratedDatabase, query } from "./database.ts";
import { ScriptedBackend } from "./scripted-backend.ts";

/**
 * The real API in this process, on a database of its own. Its sandboxes are scripted runners unless `createBackend`
 * is given. Pass `like` another test API for a second replica, or a successor, of the same install.
 */
export async function startTestApi({
  env = {},
  like,
  createBackend,
  backend = like?.backend ?? new ScriptedBackend(),
  log,
} = {}) {
  const databaseUrl = like?.databaseUrl ?? (await createMigratedDatabase());
  const dataDir = like?.dataDir ?? mkdtempSync(join(tmpdir(), "bobbin-api-"));
  const api = await startApi({
    env: { BOBBIN_API_PORT: "0", BOBBIN_WARM_POOL_SIZE: "0", ANTHROPIC_API_KEY: "dummy-key", ...like?.env, ...env },
    databaseUrl,
    dataDir,
    distDir: resolve("dist"),
    log: log ?? pino({ level: process.env.TEST_LOG ?? "silent" }),
    createBackend: createBackend ?? (async (context) => backend.attach(context)),
  });
  return {
    ...api,
    env: { ...like?.env, ...env },
    databaseUrl,
    dataDir,
    backend,
    client: new BobbinClient(api),
    query: (text, values) => query(databaseUrl, text, values),
    /** Any request, as `{ status, body }`. A string or Buffer body is sent as it is. */
    async call(method, path, body, key = api.apiKey) {
      const response = await fetch(api.url + path, {
        method,
        headers: key ? { authorization: `Bearer ${key}` } : {},
        body: typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      });
      const isJson = response.headers.get("content-type")?.includes("json");
      return { status: response.status, body: await (isJson ? response.json() : response.text()) };
    },
    /** Ends it for good. `stop()` only hands over. */
    async close() {
      await api.stop({ endSandboxes: true });
      if (!like) rmSync(dataDir, { recursive: true, force: true });
    },
  };
}
