import type { AuthorizationServer } from "oauth4webapi";
import { z } from "zod";
import type { Environment } from "../../../lib/settings.ts";
import { scopeList } from "../../../protocol/secrets/connect.ts";
import { SecretFailure } from "../../secrets/failure.ts";
import type { Service } from "../../secrets/personal/service.ts";
import { parameterOf, scopesIn } from "../challenge.ts";
import { readFirst } from "./documents.ts";

// All that a server says about itself is untrusted. It is parsed by schema, and its addresses are dialled under guard.

const address = z.url({ protocol: /^https?$/ }).max(2048);
const words = z.array(z.string()).optional();

const resourceMetadata = z.object({
  resource: address,
  authorization_servers: z.array(address).min(1),
  scopes_supported: scopeList.optional().catch(undefined),
});
const serverMetadata = z.object({
  issuer: z.string(),
  token_endpoint: address,
  authorization_endpoint: address.optional(),
  device_authorization_endpoint: address.optional(),
  registration_endpoint: address.optional(),
  revocation_endpoint: address.optional(),
  scopes_supported: words,
  code_challenge_methods_supported: words,
  token_endpoint_auth_methods_supported: words,
  authorization_response_iss_parameter_supported: z.boolean().optional(),
});

export interface Provider {
  metadata: AuthorizationServer & { token_endpoint: string };
  /** Null if the operator gave only endpoints. */
  issuer: string | null;
  scopes: string[];
  resource?: string;
  /** The origins that the operator wrote. */
  trusted: string[];
}

/** The server publishes nothing about OAuth, so it can only be given a token. */
export class NoProvider extends SecretFailure {}

type Read = (urls: string[]) => Promise<Record<string, unknown> | undefined>;

export async function discover(env: Environment, service: Service): Promise<Provider> {
  const given = {
    authorization_endpoint: service.authorizationEndpoint,
    device_authorization_endpoint: service.deviceEndpoint,
    token_endpoint: service.tokenEndpoint,
    revocation_endpoint: service.revocationEndpoint,
  };
  const written = [service.server?.url, service.issuer, ...Object.values(given)];
  const trusted = [...new Set(written.flatMap((url) => (url ? new URL(url).origin : [])))];
  const read: Read = (urls) => readFirst(env, urls, trusted);
  if (service.server) return { ...(await providerOfServer(read, service, service.server)), trusted };

  const { issuer, tokenEndpoint = "", scopes = [], resource } = service;
  const found = issuer ? await readIssuer(read, issuer) : { issuer: tokenEndpoint, token_endpoint: tokenEndpoint };
  if (!found) throw new SecretFailure(`${issuer} publishes no OAuth metadata. An operator can declare its endpoints`);
  const metadata = { ...found, ...Object.fromEntries(Object.entries(given).filter(([, url]) => url)) };
  return { metadata, issuer: issuer ? found.issuer : null, scopes, resource, trusted };
}

async function providerOfServer(
  read: Read,
  service: Service,
  { url, challenge = "", heldScopes = [] }: NonNullable<Service["server"]>,
): Promise<Omit<Provider, "trusted">> {
  const named = address.safeParse(parameterOf(challenge, "resource_metadata")).data;
  const usual = [url, new URL(url).origin].map((one) => wellKnown(one, "oauth-protected-resource"));
  const document = await read(named ? [named, ...usual] : usual);
  const about = document && parse(resourceMetadata, document, "the server's OAuth metadata");
  // Otherwise one server could have a token made out for another, and be handed it.
  if (about && !isWithin(url, about.resource))
    throw new SecretFailure("the server's OAuth metadata is about another server");

  // Servers from before there was such metadata are their own issuer.
  const issuer = service.issuer ?? about?.authorization_servers[0] ?? new URL(url).origin;
  const metadata = await readIssuer(read, issuer, !service.issuer);
  if (!metadata)
    throw new (about || service.issuer ? SecretFailure : NoProvider)(
      `${new URL(issuer).host} publishes no OAuth metadata`,
    );
  if (!metadata.code_challenge_methods_supported?.includes("S256")) {
    throw new SecretFailure(
      `${new URL(issuer).host} does not say that it supports PKCE with S256, which Bobbin requires. An operator can declare a secret with \`connect\` for it, and send that in the server's headers`,
    );
  }
  const wanted = scopesIn(challenge) ?? about?.scopes_supported ?? [];
  // The new token replaces the old one, so it must do all that the old one did.
  const scopes = service.scopes ?? [...heldScopes, ...wanted];
  // Without it, many providers give no refresh token. Alone, it would replace their default scopes.
  const offline = scopes.length > 0 && metadata.scopes_supported?.includes("offline_access") ? ["offline_access"] : [];
  return {
    metadata,
    issuer: metadata.issuer,
    scopes: [...new Set([...scopes, ...offline])],
    resource: about?.resource ?? url,
  };
}

/** With `mayMove`, metadata that names another issuer is not used, but that issuer's own is. */
async function readIssuer(
  read: Read,
  issuer: string,
  mayMove = false,
): Promise<z.infer<typeof serverMetadata> | undefined> {
  const names = ["oauth-authorization-server", "openid-configuration"];
  const appended = `${bare(issuer)}/.well-known/openid-configuration`;
  const document = await read([...names.map((name) => wellKnown(issuer, name)), appended]);
  if (!document) return undefined;
  const { host } = new URL(issuer);
  const metadata = parse(serverMetadata, document, `the OAuth metadata of ${host}`);
  if (bare(metadata.issuer) === bare(issuer)) return metadata;
  // Many servers publish a copy of their provider's. They could as well have named it, so this trusts them no further.
  const other = mayMove ? address.safeParse(metadata.issuer).data : undefined;
  const own = other && (await readIssuer(read, other).catch(() => undefined));
  if (own) return own;
  throw new SecretFailure(`the OAuth metadata of ${host} names another issuer`);
}

function parse<Schema extends z.ZodType>(schema: Schema, document: unknown, what: string): z.infer<Schema> {
  const { data, error } = schema.safeParse(document);
  if (error) throw new SecretFailure(`${what} has no usable ${String(error.issues[0]?.path[0])}`);
  return data;
}

const bare = (url: string): string => url.replace(/\/+$/, "");

function wellKnown(url: string, name: string): string {
  const { origin, pathname } = new URL(url);
  return `${origin}/.well-known/${name}${bare(pathname)}`;
}

function isWithin(url: string, resource: string): boolean {
  const [inner, outer] = [new URL(url), new URL(resource)];
  return inner.origin === outer.origin && `${bare(inner.pathname)}/`.startsWith(`${bare(outer.pathname)}/`);
}
