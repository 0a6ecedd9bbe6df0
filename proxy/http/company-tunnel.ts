import { request } from "node:http";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { connect as connectTls, type SecureContext } from "node:tls";
import type { Endpoint } from "../../lib/company-proxy.ts";
import { endpointOf, loginOf } from "../../lib/company-proxy.ts";
import { errorMessage } from "../../lib/text.ts";
import { Refusal } from "../refusal.ts";

const ANSWER_MS = 30_000;

/** A connection to the company's proxy itself. Its address is the operator's choice, so it may be private. */
export function dialCompanyProxy(proxy: URL, trust: () => SecureContext, lookup?: LookupFunction): Socket {
  const { host, port, isTls } = endpointOf(proxy);
  if (!isTls) return connect({ host, port, lookup, noDelay: true });
  return connectTls({ host, port, lookup, servername: isIP(host) ? undefined : host, secureContext: trust() });
}

/** Has the company's proxy join `socket` to a host. */
export function openTunnel(socket: Socket, proxy: URL, { host, port }: Endpoint): Promise<Socket> {
  const path = `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
  const login = loginOf(proxy);
  const headers = { host: path, ...(login && { "proxy-authorization": login }) };
  return new Promise((resolve, reject) => {
    const asked = request({ method: "CONNECT", path, headers, createConnection: () => socket });
    const timer = setTimeout(() => asked.destroy(new Error("it did not answer in time")), ANSWER_MS);
    const fail = (why: string): void => {
      clearTimeout(timer);
      socket.destroy();
      reject(new Error(`the company's proxy at ${proxy.host} ${why}`));
    };
    asked.on("error", (error) => fail(`could not be used: ${errorMessage(error)}`));
    asked.once("connect", ({ statusCode }, tunnel, head) => {
      if (statusCode !== 200) return fail(statusCode === 407 ? "refused Bobbin's login" : `answered ${statusCode}`);
      clearTimeout(timer);
      if (head.length > 0) tunnel.unshift(head);
      resolve(tunnel);
    });
    asked.end();
  });
}

/**
 * The company's proxy resolves names itself, and on such a network this machine often cannot. So a name is refused only
 * if it is known here to be private.
 */
export function refuseIfPrivate(publicLookup: LookupFunction, host: string): Promise<void> {
  if (isIP(host)) return Promise.resolve();
  return new Promise((resolve, reject) => {
    publicLookup(host, {}, (error) => (error instanceof Refusal ? reject(error) : resolve()));
  });
}
