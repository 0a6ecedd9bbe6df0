import type { IncomingHttpHeaders } from "node:http";
import { normaliseHost } from "../../protocol/secrets/resolved.ts";
import { Refusal } from "../refusal.ts";
import { basicCredentials } from "./head.ts";

/** Where a client asked to connect. This alone decides policy, and this alone is dialled. */
export interface Tunnel {
  host: string;
  port: number;
  isTls: boolean;
  /** The password that the client gave the proxy, which on a tool host names the call. */
  callToken: string | undefined;
}

export interface Target extends Tunnel {
  /** With dot segments resolved, and otherwise as the client spelt it. */
  path: string;
  /** With its `?`, or empty. */
  query: string;
}

interface RequestHead {
  url?: string;
  headers: IncomingHttpHeaders;
}

const malformed = (what: string): Refusal => new Refusal(400, "INVALID_REQUEST", `The request's ${what} is not valid.`);

export function parseTunnel({ url = "", headers }: RequestHead): Tunnel {
  return { ...parseAuthority(url, 443), isTls: false, callToken: proxyPassword(headers) };
}

/** Inside a tunnel, neither the Host header nor an absolute URL can change where a request goes. */
export function parseTarget({ url = "", headers }: RequestHead, tunnel: Tunnel | undefined): Target {
  const [, scheme, authority, rest = url] = /^(https?|wss?):\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  const isTls = /^(https|wss)$/i.test(scheme ?? "");
  const origin = tunnel ?? {
    ...parseAuthority(authority ?? headers.host ?? "", isTls ? 443 : 80),
    isTls,
    callToken: proxyPassword(headers),
  };
  const [, path = "", query = ""] = /^([^?#]*)(\?[^#]*)?/.exec(rest) ?? [];
  if (!path.startsWith("/") && !(scheme && path === "")) throw malformed("path");
  return { ...origin, path: resolveDots(escapeRawBytes(path) || "/"), query: escapeRawBytes(query) };
}

/** The URL parser gives a name in punycode, and an address in its one standard spelling, however it was written. */
function parseAuthority(authority: string, defaultPort: number): { host: string; port: number } {
  const [, name = "", digits] = /^(\[[\da-f:.]+]|[^\s:/\\@?#]+)(?::(\d{1,5}))?$/i.exec(authority) ?? [];
  const host = URL.canParse(`http://${name}`) ? normaliseHost(new URL(`http://${name}`).hostname) : "";
  const port = digits ? Number(digits) : defaultPort;
  if (host.length > 253 || !/^([\w-]+(\.[\w-]+)*|[\da-f:]+)$/.test(host)) throw malformed("host");
  if (port < 1 || port > 65_535) throw malformed("port");
  return { host, port };
}

function escapeRawBytes(text: string): string {
  return text.replace(/[^\x21-\x7e]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, "0").toUpperCase()}`);
}

function resolveDots(path: string): string {
  if (!/\/(\.|%2e)/i.test(path)) return path;
  const kept: string[] = [];
  const segments = path.slice(1).split("/");
  for (const [index, segment] of segments.entries()) {
    const plain = segment.replace(/%2e/gi, ".");
    if (plain === "..") kept.pop();
    if (plain !== "." && plain !== "..") kept.push(segment);
    else if (index === segments.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`;
}

function proxyPassword(headers: IncomingHttpHeaders): string | undefined {
  const pair = basicCredentials(headers["proxy-authorization"]);
  return pair?.slice(pair.indexOf(":") + 1) || undefined;
}
