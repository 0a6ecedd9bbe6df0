import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "../../../lib/listen.ts";
import { connectTools } from "../../../sandbox/harnesses/opencode/tools.ts";

test.each([
  ["at once", 0, 0, 0],
  ["at its third try", 2, 2, 2],
  ["never", Infinity, 3, 4],
])("an opencode that gets the tools %s is asked again as need be", async (_, failures, reconnects, warnings) => {
  const [posts, logged] = [[], []];
  const server = createServer(({ method, url }, response) => {
    if (method === "POST") posts.push(url);
    const bobbin = posts.length < failures ? { status: "failed", error: "502" } : { status: "connected" };
    response.end(JSON.stringify({ bobbin }));
  });
  const { port } = await listen(server, "127.0.0.1", 0, "");
  onTestFinished(() => void server.close());
  await connectTools(port, (line) => logged.push(line));
  expect(posts).toEqual(Array(reconnects).fill("/mcp/bobbin/connect"));
  expect(logged).toEqual(Array(warnings).fill(expect.stringMatching(/did not get Bobbin's tools.*: 502$/)));
});
