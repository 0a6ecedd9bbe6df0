import { createPrivateKey, type KeyObject, randomUUID } from "node:crypto";
import * as oauth from "oauth4webapi";
import { z } from "zod";
import type { Environment } from "../../../lib/settings.ts";
import { secretInHeader } from "../../base/oauth.ts";
import { parseJsonObject, SecretFailure, unreachable } from "../failure.ts";
import { type AccessToken, accessToken, type Grant, limitedUntil } from "./grant.ts";
import { claimsOf } from "./logins.ts";
import { sendToProvider } from "./send.ts";

const ASSUMED_LIFE_MS = 15 * 60_000;
const ASSUMED_WAIT_MS = 5 * 60_000;
const LONGEST_WAIT_MS = 86_400_000;

/** GitHub and OpenAI have their own words for `invalid_grant`. */
const REJECTED = /^(invalid_grant|bad_refresh_token|refresh_token_(expired|reused|invalidated))$/;
/** The RFCs', Google's and GitHub's. No other text of a reply is repeated, since an endpoint may echo what it was sent. */
const KNOWN_ERRORS = new Set([
  "invalid_request",
  "invalid_client",
  "invalid_scope",
  "invalid_target",
  "unauthorized_client",
  "unsupported_grant_type",
  "access_denied",
  "server_error",
  "temporarily_unavailable",
  "admin_policy_enforced",
  "deleted_client",
  "disabled_client",
  "org_internal",
  "authorization_pending",
  "slow_down",
  "expired_token",
  "device_flow_disabled",
  "invalid_redirect_uri",
  "invalid_client_metadata",
]);

export function knownError(error: unknown): string | undefined {
  return typeof error === "string" && KNOWN_ERRORS.has(error) ? error : undefined;
}

// The library's own reading is strict about token_type and id_token, and would drop a reply's new refresh token.
const text = z.string().trim().min(1).optional().catch(undefined);
const tokenReply = z.object({
  access_token: text,
  refresh_token: text,
  expires_in: z.coerce.number().positive().optional().catch(undefined),
  error: z.union([z.object({ code: z.string() }).transform(({ code }) => code), text]).optional(),
});

export interface ExchangeResult {
  token?: AccessToken;
  refreshToken?: string;
  /** Why there is no token. */
  failure?: string;
  /** The endpoint's own name for the failure, if it is a known one. */
  error?: string;
  isRejected?: boolean;
  /** The endpoint did not say when the token ends. */
  isLifeAssumed?: boolean;
  /** The endpoint is not to be asked again before this time, in epoch milliseconds. */
  waitUntil?: number;
}

/** One request to the token endpoint. */
export async function exchange(grant: Grant, env: Environment): Promise<ExchangeResult> {
  const endpoint = `the token endpoint at ${new URL(grant.endpoint).host}`;
  const parameters = await parametersOf(grant);
  const sentAt = Date.now();
  const response = await send(grant, env, parameters).catch((error) => {
    throw unreachable(endpoint, error);
  });
  const reply = tokenReply.safeParse(parseJsonObject(await response.text())).data ?? {};
  const { access_token: value, refresh_token: refreshToken, expires_in: seconds, error = "" } = reply;
  if (REJECTED.test(error)) return { isRejected: true, failure: `${endpoint} answered ${error}` };
  if (grant.endsOn401 && response.status === 401) return { isRejected: true, failure: `${endpoint} answered 401` };
  if (response.status === 429) {
    const waitUntil = Date.now() + waitMsOf(response.headers.get("retry-after") ?? "");
    return { refreshToken, waitUntil, failure: limitedUntil(waitUntil) };
  }
  if (!response.ok || !value) {
    const known = knownError(error);
    const failure = `${endpoint} answered with status ${response.status} and ${known ?? "no access token"}`;
    return { refreshToken, error: known, failure };
  }
  const { exp } = claimsOf(value);
  const lifeMs = seconds ? seconds * 1000 : exp ? Math.max(exp * 1000 - sentAt, 0) : ASSUMED_LIFE_MS;
  return { token: accessToken(value, sentAt + lifeMs, lifeMs), refreshToken, isLifeAssumed: !seconds && !exp };
}

/** `Retry-After` is a number of seconds, or a date. */
function waitMsOf(retryAfter: string): number {
  const ms = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return Number.isNaN(ms) ? ASSUMED_WAIT_MS : Math.min(Math.max(ms, 1000), LONGEST_WAIT_MS);
}

async function send(grant: Grant, env: Environment, parameters: Record<string, string>): Promise<Response> {
  const endpoint = new URL(grant.endpoint);
  return oauth.genericTokenEndpointRequest(
    { issuer: endpoint.origin, token_endpoint: endpoint.href },
    { client_id: grant.fields.clientId ?? grant.name },
    clientAuthentication(grant),
    grant.type === "jwt_bearer" ? "urn:ietf:params:oauth:grant-type:jwt-bearer" : grant.type,
    parameters,
    {
      [oauth.allowInsecureRequests]: grant.trusted !== undefined,
      [oauth.customFetch]: (_url, { method, body, headers }) =>
        sendToProvider(env, endpoint, {
          method,
          trusted: grant.trusted,
          headers: { ...headers, ...(grant.sendsJson && { "content-type": "application/json" }), ...grant.headers },
          body: grant.sendsJson ? JSON.stringify(Object.fromEntries(body)) : body.toString(),
        }),
    },
  );
}

export function clientAuthentication({
  fields: { clientId, clientSecret },
  clientAuth,
}: Omit<Grant, "type">): oauth.ClientAuth {
  if (!clientId) return () => {};
  if (!clientSecret) return oauth.None();
  return clientAuth === "basic" ? secretInHeader(clientId, clientSecret) : oauth.ClientSecretPost(clientSecret);
}

async function parametersOf(grant: Grant): Promise<Record<string, string>> {
  const { type, fields, scopes, audience } = grant;
  const all = {
    ...grant.parameters,
    scope: scopes.join(" "),
    refresh_token: fields.refreshToken,
    username: fields.username,
    password: fields.password,
    ...(type === "jwt_bearer" ? { assertion: await signAssertion(grant) } : { audience }),
  };
  return Object.fromEntries(Object.entries(all).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

async function signAssertion({ fields, scopes, audience, endpoint }: Grant): Promise<string> {
  const { SignJWT } = await import("jose");
  try {
    // An environment variable often holds a key's line breaks as `\n`.
    const key = createPrivateKey((fields.privateKey ?? "").replaceAll("\\n", "\n"));
    return await new SignJWT({ iss: fields.issuer, sub: fields.subject, scope: scopes.join(" ") || undefined })
      .setProtectedHeader({ alg: algorithmFor(key), typ: "JWT", kid: fields.privateKeyId })
      .setAudience(audience ?? endpoint)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime("3m")
      .sign(key);
  } catch {
    throw new SecretFailure("its private key must be unencrypted PEM: RSA of 2048 bits or more, P-256 or Ed25519");
  }
}

function algorithmFor({ asymmetricKeyType: type }: KeyObject): string {
  if (type === "ec") return "ES256";
  return type === "ed25519" ? "EdDSA" : "RS256";
}
