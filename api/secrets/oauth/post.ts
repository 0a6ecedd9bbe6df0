import { request } from "undici";
import { createDispatcher } from "../../../lib/dispatcher.ts";
import { type Environment, readSettings } from "../../../lib/settings.ts";
import { findRoute, routedPath } from "../../../protocol/proxy/routes.ts";
import { readNetwork, routesOf, upstreamSettings } from "../../base/upstreams/settings.ts";

/** Generous, because giving up on an answer can lose a rotated refresh token. */
const TIMEOUT_MS = 30_000;
const REPLY_BYTES = 1024 * 1024;

/** Reaches a token endpoint as the proxy would: by the operator's routes, through their proxy, trusting their CA, following no redirect. */
export async function post(
  env: Environment,
  endpoint: URL,
  message: { headers: Record<string, string>; body: string },
): Promise<Response> {
  const settings = readSettings(upstreamSettings, env);
  const route = findRoute(routesOf(settings), endpoint.hostname);
  const url = route ? new URL(route.url).origin + routedPath(route, endpoint.pathname) + endpoint.search : endpoint;
  const dispatcher = createDispatcher(await readNetwork(env), { maxResponseSize: REPLY_BYTES });
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const reply = await request(url, { method: "POST", ...message, dispatcher, signal });
    const headers = { "retry-after": String(reply.headers["retry-after"] ?? "") };
    return new Response((await reply.body.text()) || null, { status: reply.statusCode, headers });
  } finally {
    await dispatcher.destroy();
  }
}
