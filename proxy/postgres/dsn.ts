import { unescape as percentDecode } from "node:querystring";
import { normaliseHost } from "../../protocol/secrets/resolved.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
const CHANNEL_BINDINGS = ["disable", "prefer", "require"] as const;

export interface Dsn {
  host: string;
  port: number;
  user: string;
  password: string;
  database: string;
  sslMode: (typeof SSL_MODES)[number];
  channelBinding: (typeof CHANNEL_BINDINGS)[number];
  options: string | null;
}

/** Reads a URL as libpq does: a parameter wins over its part of the URL, and `+` is no space. */
export function parseDsn(text: string): Dsn {
  const url = new URL(text);
  const query = new URLSearchParams(url.search.replaceAll("+", "%2B"));
  const given = (name: string, part: string): string => query.get(name) ?? percentDecode(part);
  const oneOf = <Choice extends string>(name: string, choices: readonly Choice[], fallback: Choice): Choice => {
    const choice = choices.find((known) => known === (query.get(name) ?? fallback));
    if (choice) return choice;
    throw new Error(`its ${name} must be one of ${choices.join(", ")}`);
  };
  const user = given("user", url.username);
  const impliedMode = query.get("ssl") === "true" ? "require" : "prefer";
  return {
    host: normaliseHost(url.hostname),
    port: Number(given("port", url.port) || 5432),
    user,
    password: given("password", url.password),
    database: given("dbname", url.pathname.slice(1)) || user,
    sslMode: oneOf("sslmode", SSL_MODES, query.get("sslrootcert") === "system" ? "verify-full" : impliedMode),
    channelBinding: oneOf("channel_binding", CHANNEL_BINDINGS, "prefer"),
    options: query.get("options"),
  };
}
