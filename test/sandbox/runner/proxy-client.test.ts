import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { ProxyClient } from "../../../sandbox/runner/link/proxy-client.ts";
import { temporaryFolder } from "./rig.ts";

test("a call's connection is closed by the runner once the reply has been read, and not by the proxy", async () => {
  const path = join(temporaryFolder(), "proxy.sock");
  const proxy = createServer({ keepAliveTimeout: 0 }, (request, response) => request.pipe(response)).listen(path);
  onTestFinished(() => void proxy.close());
  await once(proxy, "listening");
  const connected = once(proxy, "connection");

  const body = "x".repeat(300_000);
  const call = { method: "POST", path: "/mcp", token: "t", body: Readable.from([body]) };
  const reply = await new ProxyClient(`unix:${path}`).callApi(call);
  const [socket] = await connected;
  expect([reply.headers.connection, await text(reply)]).toEqual(["keep-alive", body]);
  await expect.poll(() => socket.destroyed).toBe(true);
});
