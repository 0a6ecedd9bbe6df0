import { z } from "zod";
import { type Environment, readSettings, SetupError, setting } from "../../lib/settings.ts";
import { apiSettings } from "../base/settings.ts";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

const issuer = z
  .url({ protocol: /^https?$/, error: "must be an https URL", abort: true })
  .refine((url) => url.startsWith("https:") || LOOPBACK.test(new URL(url).hostname), "must be an https URL")
  .refine((url) => !url.includes("/.well-known/"), "must be the issuer alone, without /.well-known/…");

const allowed = setting
  .list()
  .transform((entries) => entries.map((entry) => entry.toLowerCase()))
  .refine(
    (entries) => entries.every((entry) => /^(all|[^@\s*]*@[^@\s*]+)$/.test(entry)),
    "must be addresses, domains such as @acme.example, or all",
  );

export const oidcSettings = {
  /** The OpenID Connect provider's URL. */
  BOBBIN_OIDC_ISSUER: issuer.optional(),
  /** Bobbin's client there. */
  BOBBIN_OIDC_CLIENT_ID: setting.text(),
  /** The client's secret, if it has one. */
  BOBBIN_OIDC_CLIENT_SECRET: setting.text(),
  /** Who may sign in without being in Slack: addresses, `@domain` or `all`. */
  BOBBIN_OIDC_ALLOWED: allowed,
};

export interface OidcConfig {
  issuer: string;
  clientId: string;
  clientSecret: string | undefined;
  /** Who is admitted without an account in Slack. */
  allowed: string[];
  publicUrl: string;
}

const read = new WeakMap<Environment, OidcConfig | undefined>();

/** Undefined if OpenID Connect is not set up. Throws a `SetupError` if it is half set up. */
export function oidcConfigOf(env: Environment): OidcConfig | undefined {
  if (!read.has(env)) read.set(env, readConfig(env));
  return read.get(env);
}

function readConfig(env: Environment): OidcConfig | undefined {
  const given = readSettings({ ...oidcSettings, BOBBIN_PUBLIC_URL: apiSettings.BOBBIN_PUBLIC_URL }, env);
  const { BOBBIN_OIDC_ISSUER: issuer, BOBBIN_OIDC_CLIENT_ID: clientId, BOBBIN_PUBLIC_URL: publicUrl } = given;
  const { BOBBIN_OIDC_CLIENT_SECRET: clientSecret, BOBBIN_OIDC_ALLOWED: allowed } = given;
  if (issuer && clientId && publicUrl) return { issuer, clientId, clientSecret, allowed, publicUrl };
  if (!issuer && !clientId && !clientSecret && allowed.length === 0) return undefined;
  const missing = (["BOBBIN_OIDC_ISSUER", "BOBBIN_OIDC_CLIENT_ID", "BOBBIN_PUBLIC_URL"] as const).filter(
    (name) => !given[name],
  );
  throw new SetupError(`Signing in with OpenID Connect also needs ${missing.join(" and ")}.`);
}

export function isAllowed(config: OidcConfig | undefined, email: string | null): boolean {
  if (!config || !email) return false;
  const address = email.toLowerCase();
  return ["all", address, address.slice(address.lastIndexOf("@"))].some((entry) => config.allowed.includes(entry));
}
