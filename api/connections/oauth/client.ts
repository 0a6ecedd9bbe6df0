import * as oauth from "oauth4webapi";
import { z } from "zod";
import type { Environment } from "../../../lib/settings.ts";
import { parseJsonObject, SecretFailure, unreachable } from "../../secrets/failure.ts";
import { clientAuthentication, knownError } from "../../secrets/oauth/exchange.ts";
import { DEVICE_GRANT, type Grant } from "../../secrets/oauth/grant.ts";
import { sendToProvider } from "../../secrets/oauth/send.ts";
import type { OauthClient } from "../../secrets/personal/account.ts";
import type { Accounts } from "../../secrets/personal/accounts.ts";
import type { Service } from "../../secrets/personal/service.ts";
import type { Provider } from "./discover.ts";

/** A provider may delete a client without a word, and its page then refuses everyone. Accounts keep the one they began with. */
const REUSE_MS = 86_400_000;

const registered = z.object({
  client_id: z.string().min(1).max(4096),
  client_secret: z.string().max(4096).nullish(),
  client_secret_expires_at: z.number().nullish(),
  token_endpoint_auth_method: z.string().nullish(),
});

/** Has the library send by way of `sendToProvider`, which decides where plain HTTP is allowed. */
export function transport(env: Environment, trusted: string[]): oauth.HttpRequestOptions<"POST", unknown> {
  return {
    [oauth.allowInsecureRequests]: true,
    [oauth.customFetch]: (url, { method, headers, body }) =>
      sendToProvider(env, new URL(url), { method, headers, body: String(body), trusted }).catch((error) => {
        throw unreachable(new URL(url).host, error);
      }),
  };
}

/** No text of a refusal is repeated, since a provider may echo what it was sent. */
export async function replyOf<Schema extends z.ZodType>(
  response: Response,
  schema: Schema,
  what: string,
): Promise<z.infer<Schema>> {
  const body = parseJsonObject(await response.text());
  const reply = response.ok ? schema.safeParse(body).data : undefined;
  if (reply) return reply;
  throw new SecretFailure(`the provider refused ${what} (${knownError(body?.error) ?? `status ${response.status}`})`);
}

/** A registration belongs to one issuer, and to one way back. `redirectUri` is null for the device flow. */
export const registrationId = (issuer: string | null, redirectUri: string | null): string => `${issuer} ${redirectUri}`;

/** The operator's client, or else one that Bobbin registers. */
export async function clientAt(
  { env, accounts }: { env: Environment; accounts: Accounts },
  service: Service,
  provider: Provider,
  redirectUri: string | null,
): Promise<OauthClient> {
  const { metadata, issuer, resource, scopes, trusted } = provider;
  const endpoints = { tokenEndpoint: metadata.token_endpoint, revocationEndpoint: metadata.revocation_endpoint };
  const common = { issuer, ...endpoints, resource, scopes, trusted };
  const methods = metadata.token_endpoint_auth_methods_supported ?? [
    issuer ? "client_secret_basic" : "client_secret_post",
  ];
  const clientAuth = service.clientAuth ?? (methods.includes("client_secret_post") ? "body" : "basic");
  if (service.clientId) return { ...common, clientId: service.clientId, clientAuth };
  if (!metadata.registration_endpoint) {
    throw new SecretFailure(
      "its provider does not register clients. An operator must register one, and give its clientId",
    );
  }

  const method = ["none", "client_secret_post"].find((name) => methods.includes(name)) ?? "client_secret_basic";
  const wanted = {
    client_name: "Bobbin",
    application_type: redirectUri?.startsWith("https:") ? "web" : "native",
    redirect_uris: redirectUri ? [redirectUri] : [],
    grant_types: [redirectUri ? "authorization_code" : DEVICE_GRANT, "refresh_token"],
    response_types: redirectUri ? ["code"] : [],
    token_endpoint_auth_method: method,
  };
  const register = async (): Promise<z.infer<typeof registered> & { madeAt: number; scopes?: string[] }> => {
    const send = (more: { scope?: string }): Promise<Response> =>
      oauth.dynamicClientRegistrationRequest(metadata, { ...wanted, ...more }, transport(env, trusted));
    // Some providers give a client only the scopes that it registered with, and others refuse to be told any.
    const first = scopes.length > 0 ? await send({ scope: scopes.join(" ") }) : undefined;
    const response = first?.ok ? first : await send({});
    return { ...(await replyOf(response, registered, "to register Bobbin")), madeAt: Date.now(), scopes };
  };
  const made = await accounts.registration(
    registrationId(issuer, redirectUri),
    register,
    ({ madeAt, client_secret_expires_at: end, scopes: known = [] }) =>
      Date.now() < Math.min(madeAt + REUSE_MS, end ? end * 1000 : Infinity) &&
      scopes.every((one) => known.includes(one)),
  );
  const agreed = made.token_endpoint_auth_method ?? method;
  return {
    ...common,
    clientId: made.client_id,
    clientSecret: (agreed !== "none" && made.client_secret) || undefined,
    clientAuth: agreed === "client_secret_basic" ? "basic" : "body",
  };
}

/** Whether the provider has ended the login. The first token stands for the whole of it. */
export async function revoke(
  env: Environment,
  { revocationEndpoint, tokenEndpoint, clientId, trusted }: OauthClient,
  grant: Omit<Grant, "type">,
  tokens: string[],
): Promise<boolean> {
  if (!revocationEndpoint) return false;
  const server = { issuer: tokenEndpoint, revocation_endpoint: revocationEndpoint };
  const answers: boolean[] = [];
  for (const token of tokens) {
    const sent = oauth.revocationRequest(
      server,
      { client_id: clientId },
      clientAuthentication(grant),
      token,
      transport(env, trusted),
    );
    answers.push(
      await sent.then(
        ({ ok }) => ok,
        () => false,
      ),
    );
  }
  return answers[0] ?? false;
}
