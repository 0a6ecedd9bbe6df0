import { randomBytes } from "node:crypto";
import * as oauth from "oauth4webapi";
import { ApiError } from "../../lib/errors.ts";
import { ExpiringCache } from "../../lib/expiring-cache.ts";
import { isObject } from "../../lib/objects.ts";
import { errorMessage } from "../../lib/text.ts";
import { CONSOLE_LIMITS, OIDC_CALLBACK_PATH } from "../../protocol/console/contract.ts";
import type { Core } from "../base/core.ts";
import { authorizationUrl, secretInHeader } from "../base/oauth.ts";
import type { OidcConfig } from "./settings.ts";

// The provider sends the browser back from another site, so no SameSite=Strict cookie comes with it. The page therefore
// keeps a random `attempt` in its tab, and hands it in with the provider's answer. The state, the nonce and the PKCE
// verifier are signatures of that attempt: nothing is stored for a stranger, and any replica can finish.

const TIMEOUT_MS = 10_000;
/** Short, so that a provider that is down is reported here and not by a browser's error page. */
const DISCOVERY_MS = 5000;

/** What the provider says of whoever signed in. */
export interface OpenIdAccount {
  issuer: string;
  subject: string;
  name: string | undefined;
  email: string | undefined;
  isVerified: boolean;
}

type Options = { signal: AbortSignal; [oauth.allowInsecureRequests]: boolean };

const refusal = (why: string): ApiError => new ApiError(401, "SIGN_IN_FAILED", why);
const text = (claim: unknown): string | undefined =>
  (typeof claim === "string" && claim.length <= 320 && claim.trim()) || undefined;

/** An OpenID Connect provider, by the authorization code flow. */
export class OpenIdProvider {
  readonly #core: Pick<Core, "tokens" | "log">;
  readonly #config: OidcConfig;
  readonly #client: oauth.Client;
  readonly #discovered = new ExpiringCache<oauth.AuthorizationServer>(1, DISCOVERY_MS);

  constructor(core: Pick<Core, "tokens" | "log">, config: OidcConfig) {
    this.#core = core;
    this.#config = config;
    this.#client = { client_id: config.clientId };
  }

  /** With `choose`, the provider asks who is there, even if someone is signed in to it. */
  async begin(choose: boolean): Promise<{ url: string; attempt: string }> {
    const server = await this.#discover();
    const attempt = `${Date.now()}.${randomBytes(32).toString("base64url")}`;
    const { state, nonce, verifier } = this.#secretsOf(attempt);
    const page = new URL(server.authorization_endpoint ?? "");
    const parameters = {
      client_id: this.#config.clientId,
      redirect_uri: this.#config.publicUrl + OIDC_CALLBACK_PATH,
      scope: "openid email profile",
      state,
      nonce,
      ...(choose && { prompt: "login" }),
    };
    const url = await authorizationUrl(page, verifier, parameters);
    return { url: url.href, attempt };
  }

  /** `answer` is the query that the provider sent the browser back with. */
  async finish(attempt: string, answer: URLSearchParams): Promise<OpenIdAccount> {
    const { state, nonce, verifier } = this.#secretsOf(attempt);
    if (answer.get("state") !== state) throw refusal("This sign-in was not begun in this tab. Try again.");
    if (!(Date.now() - Number.parseInt(attempt, 10) < CONSOLE_LIMITS.linkMinutes * 60_000))
      throw refusal("This sign-in took too long. Try again.");
    const server = await this.#discover();
    try {
      const granted = oauth.validateAuthResponse(server, this.#client, answer, state);
      const response = await this.#redeem(server, granted, verifier);
      const checks = { expectedNonce: nonce, requireIdToken: true };
      const tokens = await oauth.processAuthorizationCodeResponse(server, this.#client, response, checks);
      await oauth.validateApplicationLevelSignature(server, response, this.#options());
      return await this.#accountOf(server, tokens);
    } catch (error) {
      throw this.#explain(error);
    }
  }

  /** A client is registered for one way of sending its secret, and nothing says which. */
  async #redeem(server: oauth.AuthorizationServer, granted: URLSearchParams, verifier: string): Promise<Response> {
    const { clientId, clientSecret, publicUrl } = this.#config;
    const back = publicUrl + OIDC_CALLBACK_PATH;
    const send = (proof: oauth.ClientAuth): Promise<Response> =>
      oauth.authorizationCodeGrantRequest(server, this.#client, proof, granted, back, verifier, this.#options());
    if (!clientSecret) return send(oauth.None());
    const response = await send(secretInHeader(clientId, clientSecret));
    const isUnknown = !response.ok && (response.status === 401 || /invalid_client/.test(await response.clone().text()));
    return isUnknown ? send(oauth.ClientSecretPost(clientSecret)) : response;
  }

  async #accountOf(server: oauth.AuthorizationServer, tokens: oauth.TokenEndpointResponse): Promise<OpenIdAccount> {
    const token = oauth.getValidatedIdTokenClaims(tokens) as oauth.IDToken;
    // `email` and `email_verified` must come from the same answer, or the flag could be about another address.
    let claims: Record<string, unknown> = token;
    if (
      (token.email === undefined || (token.email_verified ?? token.xms_edov) === undefined) &&
      server.userinfo_endpoint
    ) {
      const response = await oauth.userInfoRequest(server, this.#client, tokens.access_token, this.#options());
      claims = await oauth.processUserInfoResponse(server, this.#client, token.sub, response);
    }
    // Some providers send the flag as a string, and Microsoft Entra calls it `xms_edov`.
    const isVerified = String(claims.email_verified ?? claims.xms_edov) === "true";
    const name = text(claims.name ?? token.name);
    return { issuer: token.iss, subject: token.sub, name, email: text(claims.email), isVerified };
  }

  #discover(): Promise<oauth.AuthorizationServer> {
    return this.#discovered.get("", async () => {
      const issuer = new URL(this.#config.issuer);
      try {
        const response = await oauth.discoveryRequest(issuer, this.#options());
        // A final slash is easily added or lost, and the metadata's address is the same either way.
        const metadata: unknown = await response
          .clone()
          .json()
          .catch(() => undefined);
        const named = isObject(metadata) ? String(metadata.issuer) : "";
        const isSame = named.replace(/\/$/, "") === issuer.href.replace(/\/$/, "");
        const server = await oauth.processDiscoveryResponse(isSame ? new URL(named) : issuer, response);
        // The console's page navigates there, so a `javascript:` address must be refused.
        if (![issuer.protocol, "https:"].includes(new URL(server.authorization_endpoint ?? "").protocol))
          throw new Error("its authorization_endpoint is not https");
        return server;
      } catch (error) {
        throw this.#unavailable(error);
      }
    });
  }

  #secretsOf(attempt: string): { state: string; nonce: string; verifier: string } {
    const sign = (use: string): string => this.#core.tokens.sign(`oidc ${use} ${attempt}`);
    return { state: sign("state"), nonce: sign("nonce"), verifier: sign("verifier") };
  }

  #options(): Options {
    const isLoopback = this.#config.issuer.startsWith("http:");
    return { signal: AbortSignal.timeout(TIMEOUT_MS), [oauth.allowInsecureRequests]: isLoopback };
  }

  #explain(error: unknown): ApiError {
    const isRefused = error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError;
    const isWrong = error instanceof oauth.OperationProcessingError && error.code !== oauth.RESPONSE_IS_NOT_CONFORM;
    if (!isRefused && !isWrong) return this.#unavailable(error);
    const reason = isRefused ? [error.error, error.error_description].filter(Boolean).join(": ") : error.message;
    this.#core.log.warn({ reason: reason.slice(0, 300) }, "An OpenID sign-in failed");
    return refusal(`${new URL(this.#config.issuer).host} did not sign you in (${reason.slice(0, 300)}).`);
  }

  /** The error's cause may hold tokens, so only its words are logged. */
  #unavailable(error: unknown): ApiError {
    const cause = error instanceof TypeError && error.cause instanceof Error ? error.cause : error;
    this.#core.log.warn({ reason: errorMessage(cause) }, "The provider in BOBBIN_OIDC_ISSUER failed");
    const { host } = new URL(this.#config.issuer);
    const message = `${host} is not answering as it should. Try again soon. Bobbin's log has the cause.`;
    return new ApiError(503, "PROVIDER_UNAVAILABLE", message);
  }
}
