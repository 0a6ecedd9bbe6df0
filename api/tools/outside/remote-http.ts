import { type Environment, readSettings } from "../../../lib/settings.ts";
import { findRoute, routedPath } from "../../../protocol/proxy/routes.ts";
import { readNetwork, routesOf, upstreamSettings } from "../../base/upstreams/settings.ts";

export type Send = (
  url: URL,
  message: { method: string; headers: Headers; body: string | undefined; signal: AbortSignal },
) => Promise<Response>;

export const REMOTE_STATUS = {
  TOOL_FAILED: 502,
  RESULT_TOO_LARGE: 502,
  /** The server no longer knows the session, and did not take the request. */
  SESSION_LOST: 502,
  TOOL_UNAVAILABLE: 503,
  TOOL_INTERRUPTED: 503,
  TOOL_TIMEOUT: 504,
} as const;

/** Its message may quote the server, so it must be masked. */
export class RemoteFailure extends Error {
  readonly code: keyof typeof REMOTE_STATUS;

  constructor(code: RemoteFailure["code"], message: string) {
    super(message);
    this.code = code;
  }
}

/** The server wants a credential, or another one. */
export class Unauthorized extends Error {
  readonly challenge: string | undefined;

  constructor(challenge: string | undefined) {
    super("It refused the credential.");
    this.challenge = challenge;
  }
}

/** Reaches a server as the proxy would: by the operator's routes, through their proxy, trusting their CA. */
export async function openNetwork(env: Environment): Promise<{ send: Send; close(): Promise<void> }> {
  const { createDispatcher, fetch } = await import("../../../lib/dispatcher.ts");
  const routes = routesOf(readSettings(upstreamSettings, env));
  // Each call has a time-out of its own, which may be an hour.
  const dispatcher = createDispatcher(await readNetwork(env), { headersTimeout: 0, bodyTimeout: 0 });
  return {
    async send(url, { headers, ...message }): Promise<Response> {
      const route = findRoute(routes, url.hostname);
      const to = route ? new URL(route.url).origin + routedPath(route, url.pathname) + url.search : url;
      if (route) headers.set("x-forwarded-host", url.hostname);
      const init = { ...message, headers: Object.fromEntries(headers), redirect: "manual" as const, dispatcher };
      return (await fetch(to, init)) as unknown as Response;
    },
    close: () => dispatcher.close(),
  };
}
