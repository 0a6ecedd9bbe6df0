import { afterAll, expect, test } from "vitest";
import { serve } from "../../secrets/support.ts";
import { startToolRig, toolsOf } from "../support.ts";
import { startMcpServer } from "./server.ts";

const elsewhere = await serve(() => [200, {}]);
const server = await startMcpServer({
  before({ url }, response) {
    const location = {
      "/slash": "/slash/",
      // As a server says it that does not know of the TLS in front of it.
      "/behind": "http://mcp.notes.test/behind/",
      "/away": `${elsewhere.url}/away/`,
    }[url];
    return location && response.writeHead(307, { location }).end();
  },
});
const mcpServers = {
  slash: { url: `${server.origin}/slash` },
  behind: { url: "https://mcp.notes.test/behind" },
  away: { url: `${server.origin}/away`, headers: { "x-team": "wool" } },
};
const rig = await startToolRig({
  env: { BOBBIN_EGRESS_ROUTES: `mcp.notes.test=${server.origin}` },
  files: { "first/mcp.json": JSON.stringify({ mcpServers }) },
});
afterAll(() => Promise.all([rig.close(), server.close(), elsewhere.close()]));
const tools = toolsOf(rig);

test.each(["slash", "behind"])("a redirect to the same server is followed (%s)", async (name) => {
  expect(await tools.result(`${name}/echo`, { text: "Here" })).toBe("Here");
});

test("one to another site is not, and is named", async () => {
  expect(await tools.refusal("away/echo")).toContain(`redirects to ${new URL(elsewhere.url).host}`);
  expect(elsewhere.requests).toEqual([]);
});
