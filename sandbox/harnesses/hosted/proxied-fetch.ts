import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { Readable } from "node:stream";

/** A `fetch` for the runner itself, which has no network. It hands the whole URL to the proxy, which does the TLS. */
export function proxiedFetch(proxyUrl: string): typeof fetch {
  const { hostname: host, port } = new URL(proxyUrl);
  return async (input, init) => {
    const asked = new Request(input, init);
    const body = asked.body ? Buffer.from(await asked.arrayBuffer()) : undefined;
    const headers = { ...Object.fromEntries(asked.headers), host: new URL(asked.url).host };
    const sent = request({
      host,
      port,
      method: asked.method,
      path: asked.url,
      headers,
      signal: init?.signal ?? undefined,
    });
    const [reply] = (await once(sent.end(body), "response")) as [IncomingMessage];
    // A later failure shows in the body.
    sent.on("error", () => {});
    const stream = reply.statusCode === 204 ? null : (Readable.toWeb(reply) as ReadableStream);
    return new Response(stream, { status: reply.statusCode, headers: reply.headers as Record<string, string> });
  };
}
