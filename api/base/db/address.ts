import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { ConnectionOptions } from "node:tls";
import type pg from "pg";
import { type Environment, SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
const ANSWER_SECONDS = 10;
const STATEMENT_MS = 120_000;
/** A frozen replica must not hold a thread's lock for ever. */
const IDLE_IN_TRANSACTION_MS = 60_000;
/** A password whose `/`, `?` or `#` ends the host early, so that its start is read as a port. */
const UNESCAPED_PASSWORD = /^\w+:\/\/[^/?#@:[]*:(?!\d*[/?])[^/?#@]*[/?#].*@/s;

export type Tls = ConnectionOptions | false;

export interface Address {
  /** Without the parameters that are read here. */
  config: pg.ClientConfig;
  /** What to try, in order. */
  tls: Tls[];
  applicationName: string;
  /** How long Postgres may take over a login, or over a statement that needs no work. */
  answerMs: number;
  /** Set after the login, since a pooler refuses them as part of it. */
  limits: { statement_timeout: number; idle_in_transaction_session_timeout: number };
}

/** Reads DATABASE_URL as libpq does. The driver alone would check certificates in every mode, and never fall back. */
export function readAddress(url: string, env: Environment = process.env): Address {
  if (UNESCAPED_PASSWORD.test(url))
    throw new SetupError("The password in DATABASE_URL must have / written as %2F, ? as %3F and # as %23.");
  const [, base = "", query = ""] = /^([^?]*)\??(.*)$/s.exec(url) ?? [];
  const parameters = new URLSearchParams(query);
  const take = (name: string, variable = ""): string | undefined => {
    const value = parameters.get(name) || env[variable] || undefined;
    parameters.delete(name);
    return value;
  };
  const number = (name: string, fallback: number, variable?: string): number => {
    const value = Number(take(name, variable) ?? fallback);
    if (Number.isInteger(value) && value >= 0 && value < 2 ** 31) return value;
    throw new SetupError(`The ${name} of DATABASE_URL must be a whole number.`);
  };
  const address = {
    tls: readTls(take, env),
    applicationName: take("application_name", "PGAPPNAME") ?? "bobbin",
    answerMs: 1000 * Math.min(number("connect_timeout", 0, "PGCONNECT_TIMEOUT") || ANSWER_SECONDS, 3600),
    limits: {
      statement_timeout: number("statement_timeout", STATEMENT_MS),
      idle_in_transaction_session_timeout: number("idle_in_transaction_session_timeout", IDLE_IN_TRANSACTION_MS),
    },
  };
  const enableChannelBinding = take("channel_binding", "PGCHANNELBINDING") === "require";
  return { ...address, config: { connectionString: `${base}?${parameters}`, enableChannelBinding } };
}

function readTls(take: (name: string, variable?: string) => string | undefined, env: Environment): Tls[] {
  const usualRoot = join(env.HOME ?? "/", ".postgresql/root.crt");
  const root = take("sslrootcert", "PGSSLROOTCERT") ?? (existsSync(usualRoot) ? usualRoot : undefined);
  // `ssl` and `no-verify` are the driver's own spellings.
  const ssl = take("ssl");
  const implied = ssl && ({ 0: "disable", false: "disable", "no-verify": "require" }[ssl] ?? "verify-full");
  const given = take("sslmode", implied ? "" : "PGSSLMODE")?.replace("no-verify", "require");
  const mode = given ?? implied ?? (root === "system" ? "verify-full" : "prefer");
  if (!SSL_MODES.includes(mode)) {
    throw new SetupError(`The sslmode of DATABASE_URL must be one of ${SSL_MODES.join(", ")}.`);
  }
  const [cert, key] = [take("sslcert", "PGSSLCERT"), take("sslkey", "PGSSLKEY")];
  const passphrase = take("sslpassword");
  if (mode === "disable") return [false];

  const ca = root === "system" ? undefined : readPem("sslrootcert", root);
  const tls: ConnectionOptions = {
    ca,
    cert: readPem("sslcert", cert),
    key: readPem("sslkey", key),
    passphrase,
    rejectUnauthorized: root !== undefined || mode.startsWith("verify-"),
    // The host name goes unchecked only with the operator's own CA, since anyone can get a certificate from a public
    // one.
    ...(ca && mode !== "verify-full" && { checkServerIdentity: () => undefined }),
  };
  if (mode === "allow") return [false, tls];
  // A URL that names a CA and no mode has always needed TLS.
  return mode === "prefer" && (given || !root || root === usualRoot) ? [tls, false] : [tls];
}

function readPem(name: string, path: string | undefined): string | undefined {
  try {
    return path && readFileSync(path, "utf8");
  } catch (cause) {
    throw new SetupError(`The ${name} of DATABASE_URL cannot be read (${errorMessage(cause)}).`, { cause });
  }
}
