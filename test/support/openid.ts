import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";
import { OIDC_CALLBACK_PATH } from "../../protocol/console/contract.ts";

const SECRET = "a secret: with/signs+&";

export const newJwk = (part = "privateKey") => ({
  ...generateKeyPairSync("rsa", { modulusLength: 2048 })[part].export({ format: "jwk" }),
  kid: "one",
});

/**
 * The real `oidc-provider`, on `localhost`, which a browser takes for another site than 127.0.0.1. `accounts` are claims
 * by login. It requires PKCE. Set `intercept` to answer a request in its place, by returning true.
 */
export async function startOpenId(publicUrl, accounts) {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const issuer = `http://localhost:${server.address().port}`;
  const redirect_uris = [publicUrl + OIDC_CALLBACK_PATH];
  const provider = new Provider(issuer, {
    clients: [
      { client_id: "bobbin", client_secret: SECRET, redirect_uris },
      { client_id: "public", token_endpoint_auth_method: "none", redirect_uris },
    ],
    jwks: { keys: [newJwk()] },
    cookies: { keys: ["for tests"] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"], profile: ["name"] },
    features: { devInteractions: { enabled: false } },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email_verified: true, ...accounts[sub] }) }),
  });

  async function logIn(request, response) {
    const accountId = new URL(request.url, issuer).searchParams.get("login");
    const { params } = await provider.interactionDetails(request, response);
    if (accountId === null)
      return response
        .setHeader("content-type", "text/html")
        .end('<form><input name="login" aria-label="Login"></form>');
    if (!accounts[accountId]) return provider.interactionFinished(request, response, { error: "access_denied" });
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  const serve = provider.callback();
  const openId = {
    issuer,
    env: {
      BOBBIN_PUBLIC_URL: publicUrl,
      BOBBIN_OIDC_ISSUER: issuer,
      BOBBIN_OIDC_CLIENT_ID: "bobbin",
      BOBBIN_OIDC_CLIENT_SECRET: SECRET,
    },
    intercept: undefined,
    /** Logs in as a browser would, and gives the query that it is sent back with. */
    async answer(url, login) {
      const jar = new Map();
      let at = new URL(url);
      while (at.origin === issuer) {
        if (at.pathname.startsWith("/interaction/")) at.searchParams.set("login", login);
        const response = await fetch(at, { redirect: "manual", headers: { cookie: [...jar.values()].join("; ") } });
        for (const cookie of response.headers.getSetCookie()) jar.set(cookie.split("=")[0], cookie.split(";")[0]);
        if (!response.headers.has("location")) throw new Error(await response.text());
        at = new URL(response.headers.get("location"), at);
      }
      return at.searchParams;
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
  server.on("request", (request, response) => {
    if (openId.intercept?.(request, response)) return;
    (request.url.startsWith("/interaction/") ? logIn : serve)(request, response);
  });
  return openId;
}
