// The proxy that a company's network puts between a machine and the outside, as the usual variables name it.
import { BlockList, isIP } from "node:net";
import { unescape as decode } from "node:querystring";

const PROXY_VARIABLES = ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY", "https_proxy", "http_proxy", "no_proxy"];

/** The URLs may hold a login. */
export interface CompanyProxy {
  https: string | null;
  http: string | null;
  /** The entries of NO_PROXY. */
  bypass: string[];
}

export interface Endpoint {
  /** Lower-case, and without brackets. */
  host: string;
  port: number;
  isTls: boolean;
}

const LOOPBACK = ["localhost", "127.0.0.0/8", "::1"];

/** Null if none is set. It throws, naming the variable but not its value, for one that is no HTTP proxy's address. */
export function readCompanyProxy(env: Readonly<Record<string, string | undefined>>): CompanyProxy | null {
  const read = (name: string): string | undefined => env[name]?.trim() || env[name.toLowerCase()]?.trim() || undefined;
  const urlOf = (name: string): string | null => {
    const given = read(name);
    if (!given) return null;
    const url = given.includes("://") ? given : `http://${given}`;
    if (URL.canParse(url) && /^https?:/i.test(url)) return new URL(url).href;
    throw new Error(`${name} must be an http or https URL, such as http://user:password@proxy.example:3128`);
  };
  const [https, http] = [urlOf("HTTPS_PROXY"), urlOf("HTTP_PROXY")];
  const bypass = (read("NO_PROXY") ?? "")
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  return https || http ? { https, http, bypass } : null;
}

/** The proxy to go through, or nothing for a direct connection. This machine itself is always reached directly. */
export function proxyFor(company: CompanyProxy | null | undefined, to: Endpoint): URL | undefined {
  const url = to.isTls ? company?.https : company?.http;
  if (!company || !url || [...LOOPBACK, ...company.bypass].some((entry) => covers(entry, to))) return undefined;
  return new URL(url);
}

/** An entry is `*`, a name with its subdomains, an address or a network. A name or an address may have a port. */
function covers(entry: string, { host, port }: Endpoint): boolean {
  const [, network = "", bits] = /^([^/]+)\/(\d{1,3})$/.exec(entry) ?? [];
  if (bits !== undefined) return isInNetwork(host, network, Number(bits));
  const [, name = entry, onlyPort] = isIP(entry) ? [] : (/^(.+):(\d+)$/.exec(entry) ?? []);
  const domain = name.replace(/^\*?\.|^\[|\]$/g, "");
  const isNamed = domain === "*" || host === domain || (!isIP(host) && host.endsWith(`.${domain}`));
  return isNamed && (onlyPort === undefined || Number(onlyPort) === port);
}

function isInNetwork(host: string, network: string, bits: number): boolean {
  const version = isIP(host);
  if (version === 0 || version !== isIP(network) || bits > (version === 4 ? 32 : 128)) return false;
  const family = version === 4 ? "ipv4" : "ipv6";
  const list = new BlockList();
  list.addSubnet(network, bits, family);
  return list.check(host, family);
}

export function endpointOf(url: URL): Endpoint {
  const isTls = url.protocol === "https:" || url.protocol === "wss:";
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port) || (isTls ? 443 : 80), isTls };
}

/** The value of Proxy-Authorization, if the proxy's URL has a login. */
export function loginOf({ username, password }: URL): string | undefined {
  return username ? `Basic ${Buffer.from(`${decode(username)}:${decode(password)}`).toString("base64")}` : undefined;
}

/** Those of the variables that are set, to hand to another program. */
export function proxyVariables(env: Readonly<Record<string, string | undefined>>): Record<string, string> {
  return Object.fromEntries(PROXY_VARIABLES.flatMap((name) => (env[name] ? [[name, env[name]]] : [])));
}
