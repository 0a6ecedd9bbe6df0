// Stands in for the proxy: passes every request to the API with its credential, and exits when told to.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer, request } from "node:http";

const { BOBBIN_PROXY_API: api, BOBBIN_PROXY_LISTEN: address, BOBBIN_PROXY_CREDENTIAL: credential } = process.env;

function apiUrl() {
  if (!api.startsWith("dir:")) return api;
  const folder = api.slice("dir:".length);
  return readFileSync(`${folder}/${readdirSync(folder).at(-1)}`, "utf8");
}

const server = createServer((inbound, reply) => {
  try {
    const headers = { "x-credential": credential, "x-runtime": process.env.BOBBIN_RUNTIME_ID };
    const outbound = request(apiUrl(), { method: "POST", headers, agent: false }, (answer) => {
      if (answer.headers["x-exit"]) process.exit(1);
      answer.pipe(reply);
    });
    inbound.pipe(outbound).on("error", () => reply.destroy());
    reply.on("close", () => outbound.destroy());
  } catch {
    reply.destroy();
  }
});
const [, host, port] = /^(.*):(\d+)$/.exec(address) ?? [];
const path = address.slice("unix:".length);
if (!port) rmSync(path, { force: true });
server.listen(port ? { host, port } : { path });
