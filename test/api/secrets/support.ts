import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { pino } from "pino";
import { register } from "prom-client";
import { expect, vi } from "vitest";
import { createVault } from "../../../api/secrets/index.ts";
import { listen } from "../../../lib/listen.ts";
import { checkDeclarations } from "../../../protocol/secrets/declarations.ts";
import { startTestApi } from "../../support/api.ts";

// The real module, watched so that a test can reach the vault that its API made.
vi.mock("../../../api/secrets/index.ts", { spy: true });

export const NOBODY = { sandboxId: null, threadKey: null, channel: null, requester: null };

/** A test API with its log in `lines`, and short ways to its vault. */
export async function startVault(options = {}) {
  const lines = [];
  const log = pino({ level: "trace" }, { write: (line) => lines.push(line) });
  const api = await startTestApi({ log, ...options });
  const vault = vi.mocked(createVault).mock.settledResults.at(-1).value;
  const resolve = async (name, { scope, tool, need = [name] } = {}) => {
    const { secrets, unresolved } = await vault.resolve({ ...NOBODY, ...scope }, { tool, need });
    return [...secrets, ...unresolved].find((secret) => secret.name === name);
  };
  return {
    ...api,
    vault,
    lines,
    resolve,
    logged: (event) => lines.map((line) => JSON.parse(line)).filter((line) => line.event === event),
    async put(key, value, fields = {}) {
      const reply = await api.call("PUT", "/api/config", { scope: "global", key, value, ...fields });
      expect(reply).toMatchObject({ status: 200 });
      return reply.body;
    },
    remove: (key, fields = {}) => api.call("DELETE", "/api/config", { scope: "global", key, ...fields }),
    declare(secrets, tool) {
      const { declarations, errors } = checkDeclarations(secrets);
      expect(errors).toEqual([]);
      vault.declare(declarations, tool);
    },
    /** Every row of every table, as text. */
    async dump() {
      const tables =
        await api.query(`select query_to_xml(format('select * from %I', tablename), true, false, '') as rows
        from pg_tables where schemaname = 'public'`);
      return tables.map(({ rows }) => rows).join("\n");
    },
  };
}

export const header = (name, fields = {}) => ({
  type: "http",
  name,
  hosts: ["api.example.com"],
  matchHeaders: ["authorization"],
  ...fields,
});

/** A loopback server. `handle` gets `{ method, url, headers, body }` and returns `[status, JSON or text]`. */
export async function serve(handle) {
  const requests = [];
  const server = createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: await text(incoming) };
    requests.push(request);
    const [status, body, extra] = await Promise.resolve()
      .then(() => handle(request))
      .catch((error) => [400, { error: "invalid_request", error_description: error.message }]);
    outgoing.writeHead(status, { "content-type": "application/json", ...extra });
    outgoing.end(typeof body === "string" ? body : JSON.stringify(body));
  });
  const { url } = await listen(server, "127.0.0.1", 0, "");
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  return { url, requests, close };
}

export async function counted(event) {
  const { values } = await register.getSingleMetric("bobbin_token_refresh_total").get();
  return values.find(({ labels }) => labels.event === event).value;
}

export function gate() {
  let open = null;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
