// What signing in and connecting an account both say to an OAuth provider.
import * as oauth from "oauth4webapi";

/** The provider's page for the authorization code flow, with PKCE. */
export async function authorizationUrl(page: URL, verifier: string, parameters: Record<string, string>): Promise<URL> {
  const url = new URL(page);
  const code_challenge = await oauth.calculatePKCECodeChallenge(verifier);
  const all = { ...parameters, response_type: "code", code_challenge, code_challenge_method: "S256" };
  for (const [name, value] of Object.entries(all)) url.searchParams.set(name, value);
  return url;
}

/** The library's own would also escape `-`, `_` and `.`, which the many servers that do not decode then refuse. */
export function secretInHeader(clientId: string, clientSecret: string): oauth.ClientAuth {
  const pair = [clientId, clientSecret].map((part) => encodeURIComponent(part).replaceAll("%20", "+")).join(":");
  return (_server, _client, _body, headers) => headers.set("authorization", `Basic ${btoa(pair)}`);
}
