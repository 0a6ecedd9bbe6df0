import { createServer } from "node:http";
import { createSecureServer } from "node:http2";
import { buffer } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { Authority } from "../../api/egress/authority.ts";
import { makeAuthority } from "../../api/egress/certificates.ts";
import { listen } from "../../lib/listen.ts";

export const newAuthority = async () => new Authority(await makeAuthority("test"));

/**
 * A server on loopback that records each whole request and echoes it as JSON. `handlers[path]` takes over a path.
 * With `authority` it speaks TLS, and HTTP/2 to those that offer it. A WebSocket echoes its messages.
 */
export async function startUpstream({ authority, name = "127.0.0.1" } = {}) {
  const requests = [];
  const handlers = {};
  const sockets = new Set();
  const answer = async (request, response) => {
    const { method, url, headers, httpVersion } = request;
    const handler = handlers[url.split("?")[0]];
    if (handler) return handler(request, response);
    const body = await buffer(request).catch(() => undefined);
    if (!body || request.aborted) return;
    requests.push({ method, url, headers, httpVersion, body: body.toString() });
    response.writeHead(200, { "content-type": "application/json" });
    response.end(JSON.stringify({ ...requests.at(-1), body: body.toString().slice(0, 1000) }));
  };
  const server = authority
    ? createSecureServer({ ...(await authority.leaf(name)), allowHTTP1: true }, answer)
    : createServer(answer);
  server.on("connection", (socket) => sockets.add(socket));
  new WebSocketServer({ server, perMessageDeflate: true }).on("connection", (socket, { url, headers }) => {
    requests.push({ method: "WEBSOCKET", url, headers });
    socket.on("message", (data) => socket.send(String(data) === "who am I" ? `${headers.authorization}` : data));
  });
  const { port } = await listen(server, "127.0.0.1", 0, "another port");
  const hangUp = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    port,
    url: `${authority ? "https" : "http"}://127.0.0.1:${port}`,
    requests,
    handlers,
    /** How many connections it has ever accepted. */
    connections: () => sockets.size,
    at: (path) => requests.filter(({ url }) => url.split("?")[0] === path),
    hangUp,
    close() {
      hangUp();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
