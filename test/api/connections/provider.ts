import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import { listen } from "../../../lib/listen.ts";

export const DEVICE = "urn:ietf:params:oauth:grant-type:device_code";
const page = (form) => `<!doctype html><title>Provider</title>${form}<button form="op.deviceConfirmForm">Yes</button>`;

/**
 * A real OAuth server, with registration, the device flow, resource indicators, revocation and single-use refresh tokens.
 * `host` is its name, which a route can lead to. `tamper(metadata)` changes what it publishes.
 */
export async function startProvider({ host = "127.0.0.1" } = {}) {
  const server = createServer();
  const { url, port } = await listen(server, "127.0.0.1", 0, "");
  const issuer = `http://${host}:${port}`;
  const own = { url, issuer, tokenSeconds: 3600, tamper: () => {}, issued: [], requests: [], grants: {} };
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: "given",
        client_secret: "the-clients-secret",
        application_type: "native",
        redirect_uris: ["http://127.0.0.1/console/connections"],
        grant_types: ["authorization_code", "refresh_token", DEVICE],
      },
    ],
    scopes: ["openid", "offline_access"],
    cookies: { keys: ["a key for tests"] },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    rotateRefreshToken: true,
    pkce: { required: () => true },
    ttl: {
      AccessToken: () => own.tokenSeconds,
      DeviceCode: 600,
      Grant: 3600,
      IdToken: 60,
      Interaction: 600,
      RefreshToken: 3600,
      Session: 600,
    },
    features: {
      devInteractions: { enabled: false },
      registration: { enabled: true },
      revocation: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
      deviceFlow: {
        enabled: true,
        userCodeInputSource: (ctx, form) => void Object.assign(ctx, { body: page(form) }),
        userCodeConfirmSource: (ctx, form) => void Object.assign(ctx, { body: page(form) }),
        successSource: (ctx) => void Object.assign(ctx, { body: "Done" }),
      },
      resourceIndicators: { enabled: true, getResourceServerInfo: (_, audience) => ({ scope: "notes", audience }) },
    },
  });
  provider.use(async (ctx, next) => {
    await next();
    own.requests.push({ path: ctx.path, status: ctx.status, ...ctx.oidc?.body });
    if (ctx.path.startsWith("/.well-known/") && ctx.body?.issuer) own.tamper(ctx.body);
    // The shortest wait that a client may be told, in place of the usual five seconds.
    if (ctx.body?.device_code) ctx.body.interval = 1;
    own.issued.push(...["access_token", "refresh_token", "device_code"].flatMap((name) => ctx.body?.[name] ?? []));
  });

  /** The provider's own sign-in page. An empty name refuses. */
  async function interact(request, response) {
    if (request.method === "GET") {
      const form = '<form method="post"><label>Account <input name="account"></label><button>Approve</button></form>';
      return response
        .setHeader("content-type", "text/html")
        .end(`<!doctype html><link rel="icon" href="data:,">${form}`);
    }
    const accountId = new URLSearchParams(await text(request)).get("account");
    if (!accountId) return provider.interactionFinished(request, response, { error: "access_denied" });
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope("openid offline_access");
    if (params.resource) grant.addResourceScope(params.resource, "notes");
    own.grants[accountId] = await grant.save();
    return provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: own.grants[accountId] },
    });
  }
  const handle = provider.callback();
  server.on("request", (request, response) => {
    request.headers.host = new URL(issuer).host;
    return (request.url.startsWith("/interaction/") ? interact : handle)(request, response);
  });

  /** A browser that submits each form that it meets, until it is sent elsewhere. Gives its last address. */
  async function browse(address, fields) {
    const cookies = new Map();
    let body = null;
    for (let step = 0; step < 12 && address.startsWith(issuer); step++) {
      const headers = { cookie: [...cookies.values()].join("; ") };
      const method = body ? "POST" : "GET";
      const response = await fetch(address.replace(issuer, url), { method, body, headers, redirect: "manual" });
      for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
      const [html, location] = [await response.text(), response.headers.get("location")];
      if (!location && (!html.includes("<form") || (!fields.account && html.includes("deviceInputForm") && step > 0)))
        break;
      const hidden = [...html.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, ...pair]) => pair);
      body = location ? null : new URLSearchParams({ ...fields, ...Object.fromEntries(hidden) });
      address = new URL(location ?? /action="([^"]+)"/.exec(html)?.[1] ?? address, address).href;
    }
    return address;
  }

  return Object.assign(own, {
    /** Does a person's part of either flow. With no account, they refuse. */
    approve: ({ url, user_code }, account = "") => browse(url, { account, ...(user_code && { user_code }) }),
    /** Whose a request's token is, if it is live and was made out for `audience`. */
    async accountOf({ headers }, audience) {
      const token = await provider.AccessToken.find(headers.authorization?.replace("Bearer ", "") ?? "");
      return token && token.aud === audience ? token.accountId : undefined;
    },
    revoke: (account) =>
      Promise.all(
        [provider.AccessToken, provider.RefreshToken].map((model) => model.revokeByGrantId(own.grants[account])),
      ),
    close: () => server.close().closeAllConnections(),
  });
}
