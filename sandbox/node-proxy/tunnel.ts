import { readFileSync } from "node:fs";
import http from "node:http";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";

export type Done = (error: Error | null, socket?: Socket) => void;
export type Target = ConnectionOptions & { socketPath?: string };

const LOOPBACK = /^(localhost|.+\.localhost|sandbox|127\.[\d.]+|0\.0\.0\.0|\[?::1?]?)$/i;

/** Whether the connection is yet to be made, and to a host outside the sandbox. */
export function leavesSandbox({ host, socketPath, socket }: Target): boolean {
  return Boolean(host) && !socketPath && !socket && !LOOPBACK.test(host ?? "");
}

/** Opens a tunnel through the proxy. */
export function tunnel(proxy: URL, { host = "", port }: Target, done: Done): void {
  const path = `${host.includes(":") && !host.startsWith("[") ? `[${host}]` : host}:${port}`;
  // On a tool host, the proxy's password names the call.
  const login = proxy.password && { "proxy-authorization": `Basic ${btoa(`${proxy.username}:${proxy.password}`)}` };
  const request = http.request(proxy.origin, {
    method: "CONNECT",
    path,
    headers: { host: path, ...login },
    agent: new http.Agent(),
  });
  request.once("error", done).once("connect", ({ statusCode }, socket, reason) => {
    if (statusCode === 200) done(null, socket);
    else {
      socket.destroy();
      done(new Error(`The proxy refused ${path} with status ${statusCode}. ${reason}`));
    }
  });
  request.end();
}

/** The proxy ends all TLS, so a program that names its own authorities must trust the proxy's too. */
export function trustingProxy(target: Target): Target {
  const { BOBBIN_CA_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  if (!BOBBIN_CA_FILE || (!target.ca && NODE_EXTRA_CA_CERTS === BOBBIN_CA_FILE)) return target;
  return { ...target, ca: [readFileSync(BOBBIN_CA_FILE), target.ca ?? []].flat() };
}
