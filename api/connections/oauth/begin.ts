import * as oauth from "oauth4webapi";
import { z } from "zod";
import { CONNECTION_LIMITS, type Started } from "../../../protocol/api/connections.ts";
import { sha256 } from "../../base/db/ids.ts";
import { authorizationUrl } from "../../base/oauth.ts";
import { SecretFailure } from "../../secrets/failure.ts";
import { clientAuthentication } from "../../secrets/oauth/exchange.ts";
import type { Service } from "../../secrets/personal/service.ts";
import { clientAt, replyOf, transport } from "./client.ts";
import { discover, NoProvider, type Provider } from "./discover.ts";
import { grantFor, type Parts } from "./finish.ts";

const LIFE_SECONDS = CONNECTION_LIMITS.flowMinutes * 60;

const deviceReply = z.object({
  device_code: z.string().min(1).max(4096),
  user_code: z.string().regex(/^[\w .-]{1,64}$/),
  verification_uri: z.string().max(2048).optional(),
  /** Google's name for it. */
  verification_url: z.string().max(2048).optional(),
  expires_in: z.coerce.number().positive().catch(LIFE_SECONDS),
  interval: z.coerce.number().min(1).max(60).catch(5),
});

export interface Attempt {
  person: string;
  service: Service;
  redirectUri: string;
  /** Whether people's browsers can reach `redirectUri`. */
  isPublic: boolean;
}

/** Undefined if the service turns out to have no OAuth. */
export async function beginFlow(parts: Parts, attempt: Attempt): Promise<Started | undefined> {
  const { service, isPublic } = attempt;
  const provider = await discover(parts.env, service).catch((error) =>
    error instanceof NoProvider ? undefined : Promise.reject(error),
  );
  if (!provider) return undefined;
  const { authorization_endpoint, device_authorization_endpoint } = provider.metadata;
  // MCP knows no device flow, so a server's provider may offer it only to other clients.
  const prefersDevice = device_authorization_endpoint && !service.server && !(isPublic && authorization_endpoint);
  const flow = service.flow ?? (prefersDevice ? "device" : "browser");
  return (flow === "device" ? beginOnDevice : beginInBrowser)(parts, attempt, provider);
}

async function beginInBrowser(parts: Parts, attempt: Attempt, provider: Provider): Promise<Started> {
  const { person, service, redirectUri, isPublic } = attempt;
  const { metadata, scopes, resource } = provider;
  const page = pageOf(metadata.authorization_endpoint, provider);
  const client = await clientAt(parts, service, provider, redirectUri);
  const [state, verifier] = [oauth.generateRandomState(), oauth.generateRandomCodeVerifier()];
  const parameters = {
    ...forRefreshToken(page, scopes),
    ...service.parameters,
    ...(scopes.length > 0 && { scope: scopes.join(" ") }),
    ...(resource && { resource }),
    client_id: client.clientId,
    redirect_uri: redirectUri,
    state,
  };
  const url = await authorizationUrl(page, verifier, parameters);
  const namesIssuer = metadata.authorization_response_iss_parameter_supported ?? false;
  const step = { way: "oauth", verifier, redirectUri, namesIssuer } as const;
  await parts.accounts.flows.begin({ id: sha256(state), person, service, client, step }, LIFE_SECONDS);
  const after = isPublic
    ? ""
    : " Your browser then ends on a page that does not load. Copy that page's address, since I need it to finish.";
  return { way: "oauth", url: url.href, user_code: null, text: `${linkTo(url)} and approve.${after}` };
}

/** What a provider must be asked, beside the scopes, before it gives a refresh token. */
function forRefreshToken({ hostname }: URL, scopes: string[]): Record<string, string> {
  if (hostname === "accounts.google.com") return { access_type: "offline", prompt: "consent" };
  // Microsoft Entra needs no prompt, and one shuts out all whose administrator consents for them.
  if (/^login\.microsoftonline\.(com|us)$/.test(hostname)) return {};
  // Other OpenID providers drop `offline_access` unless consent is asked for.
  return scopes.includes("offline_access") ? { prompt: "consent" } : {};
}

async function beginOnDevice(parts: Parts, { person, service }: Attempt, provider: Provider): Promise<Started> {
  const { metadata, scopes, resource, trusted } = provider;
  if (!metadata.device_authorization_endpoint) throw new SecretFailure("its provider does not offer the device flow");
  const client = await clientAt(parts, service, provider, null);
  const response = await oauth.deviceAuthorizationRequest(
    metadata,
    { client_id: client.clientId },
    clientAuthentication(await grantFor(parts, { person, service, client })),
    { ...service.parameters, ...(scopes.length > 0 && { scope: scopes.join(" ") }), ...(resource && { resource }) },
    transport(parts.env, trusted),
  );
  const reply = await replyOf(response, deviceReply, "to give a code");
  const { device_code: deviceCode, user_code: userCode, interval: intervalSeconds } = reply;
  // Never the address that has the code in it: whoever it was forwarded to would connect their account.
  const url = pageOf(reply.verification_uri ?? reply.verification_url, provider);
  const step = { way: "device", deviceCode, userCode, url: url.href, intervalSeconds } as const;
  const flow = { id: sha256(oauth.generateRandomState()), person, service, client, step };
  await parts.accounts.flows.begin(flow, Math.min(reply.expires_in, LIFE_SECONDS));
  const text = `${linkTo(url)} and enter the code \`${userCode}\`. Keep it to yourself: whoever enters it connects their account as yours.`;
  return { way: "device", url: url.href, user_code: userCode, text };
}

/** An address that a person's browser is sent to. Plain HTTP is only for the origin that the provider was found at. */
function pageOf(address: string | undefined, { trusted, issuer }: Provider): URL {
  const url = address && URL.canParse(address) ? new URL(address) : undefined;
  const known = issuer ? [...trusted, new URL(issuer).origin] : trusted;
  if (url && !url.username && (url.protocol === "https:" || (url.protocol === "http:" && known.includes(url.origin))))
    return url;
  throw new SecretFailure("its provider names no https page to sign in on");
}

function linkTo({ host, href }: URL): string {
  return `[Open ${host}](${href.replaceAll("(", "%28").replaceAll(")", "%29")})`;
}
