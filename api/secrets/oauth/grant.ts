import type { Address } from "../scope.ts";

export interface AccessToken {
  value: string;
  /** Epoch milliseconds. */
  refreshAt: number;
  expiresAt: number;
}

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** All that one request to a token endpoint needs. */
export interface Grant {
  /** The declared secret. */
  name: string;
  /** The entry that holds the credential. */
  address: Address;
  type: "refresh_token" | "client_credentials" | "password" | "jwt_bearer" | "authorization_code" | typeof DEVICE_GRANT;
  endpoint: string;
  /** By the names that an `oauth_token` declaration uses. */
  fields: Record<string, string>;
  scopes: string[];
  audience?: string;
  /** Sent as they are. */
  parameters?: Record<string, string>;
  /** See `Message` in send.ts. */
  trusted?: string[];
  /** A person connected it, so they are asked when it is refused, and the operator is not told. */
  isConnected?: boolean;
  clientAuth?: "body" | "basic";
  headers?: Record<string, string>;
  sendsJson?: boolean;
  /** Any 401 from the endpoint means that the login is over. Elsewhere it may only be the client that is wrong. */
  endsOn401?: boolean;
  /** Came with an imported login, and serves until the first refresh. */
  firstToken?: AccessToken;
}

const EARLY_MS = 5 * 60_000;

/** It is renewed five minutes early, or after three quarters of a shorter life. */
export function accessToken(value: string, expiresAt: number, lifeMs = Number.POSITIVE_INFINITY): AccessToken {
  return { value, expiresAt, refreshAt: expiresAt - Math.min(EARLY_MS, Math.floor(lifeMs / 4)) };
}

export function limitedUntil(time: number): string {
  const when = new Date(time).toISOString().replace(/T(.{8}).*/, " $1 UTC");
  return `its token endpoint answered 429 (too many requests), so it is not asked again before ${when}`;
}
