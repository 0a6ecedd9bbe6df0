import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { fetch, ProxyAgent } from "undici";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import { listen } from "../../lib/listen.ts";
import { PROXY_LINK_VERSIONS } from "../../protocol/proxy/link.ts";
import { SECRET_KIND_SINCE } from "../../protocol/proxy/secret-kinds.ts";
import { startProxy } from "../../proxy/start.ts";
import { startUpstream } from "./upstream.ts";

/** A proxy whose API is a stand-in for another version, which grants it `secrets`. */
async function proxyOfOtherApi(secrets, onLink = () => {}) {
  const upstream = await startUpstream();
  const audit = [];
  const routes = ["new.test", "plain.test"].map((host) => ({ host, url: upstream.url }));
  const policy = { allow: [], routes, rules: [], allowHeaders: null, upstreamCa: null, waitMs: 50 };
  const grant = { thread_key: "t", execution_id: null, requester: null, tool: null, secrets, unresolved: [] };
  const server = createServer(async (request, response) => {
    audit.push(...(await json(request)).records);
    response.end("{}");
  });
  new WebSocketServer({ server }).on("connection", (socket, { headers }) => {
    onLink(socket, headers);
    socket.send(JSON.stringify({ type: "context", version: 1, context: { policy, grant, leaves: [] } }));
  });
  const { url } = await listen(server, "127.0.0.1", 0, "another port");
  const env = { BOBBIN_PROXY_CREDENTIAL: "dummy", BOBBIN_PROXY_LISTEN: "127.0.0.1:0", BOBBIN_PROXY_API: url };
  const proxy = await startProxy(env);
  const dispatcher = new ProxyAgent(`http://127.0.0.1:${proxy.address.port}`);
  onTestFinished(async () => {
    await Promise.all([dispatcher.destroy(), proxy.stop(), upstream.close()]);
    await once(server.close(), "close");
  });
  return { upstream, audit, get: async (host) => (await fetch(`http://${host}/`, { dispatcher })).json() };
}

test("a request that needs a secret of an unknown kind is refused, and audited as refused", async () => {
  const secret = { kind: "future", name: "NEW", hosts: ["new.test"], mask: [], refreshAt: null, expiresAt: null };
  const { upstream, audit, get } = await proxyOfOtherApi([secret]);
  expect(await get("new.test")).toEqual({ code: "SECRET_UNAVAILABLE", message: expect.stringMatching(/NEW.*too old/) });
  expect(upstream.requests).toEqual([]);
  await expect.poll(() => audit).toMatchObject([{ host: "new.test", refusal: "SECRET_UNAVAILABLE", secrets: [] }]);
  expect(await get("plain.test")).toMatchObject({ method: "GET" });
});

test("a proxy names its version, says why it is refused, and serves again once a replica accepts it", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const links = [];
  let isRefusing = false;
  const { get } = await proxyOfOtherApi([], (socket, headers) => {
    links.push({ socket, version: headers["x-bobbin-link-version"] });
    if (isRefusing) socket.close(4004, "Too new.");
  });
  await get("plain.test");
  expect(links[0].version).toBe(`${PROXY_LINK_VERSIONS.current}`);

  isRefusing = true;
  links[0].socket.terminate();
  const refusal = { code: "UNSUPPORTED_LINK_VERSION", message: expect.stringContaining("Too new.") };
  await expect.poll(() => get("plain.test")).toEqual(refusal);
  expect(logged).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("Too new."));
  isRefusing = false;
  await expect.poll(() => get("plain.test")).toMatchObject({ method: "GET" });
});

test("a new kind of secret comes with a new link version", () => {
  const kinds = Object.entries(SECRET_KIND_SINCE);
  const inFirstRelease = kinds.flatMap(([kind, since]) => (since <= 1 ? kind : []));
  expect(inFirstRelease).toEqual(["replace", "inject", "hmac_sign", "pg_dsn"]);
  expect(kinds.filter(([, since]) => since > PROXY_LINK_VERSIONS.current)).toEqual([]);
});
