import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { listen } from "../../../lib/listen.ts";
import { pause } from "../../../lib/timing.ts";

/** Laid out like dist/, with programs that take their orders from the probe API. */
export const PROBES_DIR = fileURLToPath(new URL("probes", import.meta.url));

/** Where the API would be. It hands shell commands to the probes that call it through their proxies. */
export async function startProbeApi(host = "127.0.0.1") {
  const idle = new Map();
  const outputs = new Map();
  const credentials = new Map();
  let directConnections = 0;

  const server = createServer(async (request, response) => {
    const id = request.headers["x-runtime"];
    if (!id) directConnections++;
    const body = await text(request).catch(() => "");
    if (body) outputs.set(id, JSON.parse(body));
    credentials.set(id, request.headers["x-credential"]);
    idle.set(id, response);
    response.on("close", () => idle.get(id) === response && idle.delete(id));
  });
  const { port, url } = await listen(server, host, 0, "");

  async function take(map, id) {
    for (const deadline = Date.now() + 60_000; !map.has(id); await pause(10)) {
      if (Date.now() > deadline) throw new Error(`Nothing came from the sandbox ${id}.`);
    }
    const value = map.get(id);
    map.delete(id);
    return value;
  }

  return {
    url,
    port,
    credentials,
    directConnections: () => directConnections,
    async sh(id, command) {
      const probe = await take(idle, id);
      outputs.delete(id);
      probe.end(command);
      return (await take(outputs, id)).trim();
    },
    exit: async (id, code, lastWords = "") => (await take(idle, id)).end(`exit ${code} ${lastWords}`),
    /** For a command after which the probe will not report. */
    send: async (id, command) => (await take(idle, id)).end(command),
    crashProxy: async (id) => (await take(idle, id)).writeHead(200, { "x-exit": "1" }).end(),
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}
