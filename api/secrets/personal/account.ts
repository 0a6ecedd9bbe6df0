import { parseJsonObject } from "../failure.ts";
import type { Grant } from "../oauth/grant.ts";
import type { Reading } from "../reading.ts";
import type { Address } from "../scope.ts";
import type { Service } from "./service.ts";

/** Bobbin as one provider's client. */
export interface OauthClient {
  /** Null if the operator gave only endpoints. */
  issuer: string | null;
  tokenEndpoint: string;
  revocationEndpoint?: string;
  clientId: string;
  /** One that registration gave. The operator's own is read by its name at each use, so it can be changed. */
  clientSecret?: string;
  clientAuth: "body" | "basic";
  resource?: string;
  /** Those that were asked for. */
  scopes?: string[];
  /** See `Message` in oauth/send.ts. */
  trusted: string[];
}

/** What a person's entry holds once they have connected, unless it is a bare token. */
export interface Account {
  service: Service;
  client?: OauthClient;
  /** `expiresAt` is null if the provider named no end. */
  token: { value: string; refreshAt: number; expiresAt: number | null };
  refreshToken?: string;
}

export function accountText(account: Account): string {
  return JSON.stringify({ connectedAccount: account });
}

export function accountIn(value: string): Account | undefined {
  const account = value.startsWith("{") ? (parseJsonObject(value)?.connectedAccount as Account | undefined) : undefined;
  return account?.service && account.token ? account : undefined;
}

export function hasExpired({ token, refreshToken }: Account): boolean {
  return !refreshToken && token.expiresAt !== null && token.expiresAt <= Date.now();
}

/** The parts of a request to the client's token endpoint that every grant shares. */
export function grantOf(
  address: Address,
  client: OauthClient,
  operatorsSecret: string | undefined,
): Omit<Grant, "type"> {
  const { clientId, clientSecret = operatorsSecret, clientAuth, resource, trusted } = client;
  return {
    name: address.key,
    address,
    endpoint: client.tokenEndpoint,
    fields: { clientId, ...(clientSecret && { clientSecret }) },
    scopes: [],
    parameters: resource ? { resource } : {},
    clientAuth,
    trusted,
    isConnected: true,
  };
}

/** The account's access token, renewed if it is due. */
export async function tokenOf(account: Account, address: Address, reading: Reading): Promise<string> {
  const { service, client, token, refreshToken } = account;
  if (!client || !refreshToken || token.expiresAt === null) return reading.fixedToken(token.value, token.expiresAt);
  const secret = service.clientSecret && (await reading.one({ secret: service.clientSecret })).value;
  const grant = grantOf(address, client, secret);
  const firstToken = { ...token, expiresAt: token.expiresAt };
  const fields = { ...grant.fields, refreshToken };
  // If a client that Bobbin registered is refused, only connecting again can mend that.
  return reading.token({ ...grant, type: "refresh_token", fields, firstToken, endsOn401: !service.clientId });
}
