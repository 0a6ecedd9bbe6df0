import { afterAll, beforeEach, expect, test } from "vitest";
import { serve } from "../secrets/support.ts";
import { startProvider } from "./provider.ts";
import { newPerson, startConnections } from "./support.ts";

const provider = await startProvider({ host: "auth.test" });
/** On an address that the operator never named. Nothing may reach it. */
const inside = await serve(() => [200, {}]);
let about = null;
const mcp = await serve(({ url }) =>
  about && url === "/.well-known/oauth-protected-resource/mcp" ? [200, about] : [404, {}],
);
const api = await startConnections({ env: { BOBBIN_EGRESS_ROUTES: `auth.test=${provider.url}` } });
const server = { name: "notes", url: `${mcp.url}/mcp` };
beforeEach(() => {
  about = { resource: server.url, authorization_servers: [provider.issuer], scopes_supported: ["notes"] };
  provider.tamper = () => {};
});
afterAll(() => Promise.all([api.close(), provider.close(), inside.close(), mcp.close()]));

/** A person whose call the server has refused, and who has pressed Connect. */
async function pressed(challenge = "Bearer") {
  const person = newPerson();
  const turn = await api.turnOf(person);
  await expect(api.servers.unauthorized(turn.scope, server, { challenge })).rejects.toThrow("private button");
  const [{ connect }] = await turn.posts();
  return { person, turn, started: (await api.as(person).post(`${connect.name}/start`)).body };
}

test("Bobbin registers once, and a token is made out for its server and serves no other", async () => {
  await pressed();
  const { person, turn, started } = await pressed();
  expect(provider.requests.filter(({ path, status }) => path === "/reg" && status === 201)).toHaveLength(1);
  await api.as(person).post("finish", { address: await provider.approve(started, "ada") });
  const whose = (token) => provider.accountOf({ headers: { authorization: token } }, server.url);
  const first = await api.servers.tokenFor(turn.scope, server);
  expect(await whose(first)).toBe("ada");
  expect(await api.servers.tokenFor(turn.scope, { ...server, url: `${inside.url}/mcp` })).toBeUndefined();

  const renewed = await api.servers.unauthorized(turn.scope, server, { refused: first });
  expect([renewed === first, await whose(renewed)]).toEqual([false, "ada"]);
});

test("a server with no OAuth takes a pasted token", async () => {
  about = null;
  expect((await pressed()).started).toMatchObject({ way: "token" });
});

const byName = inside.url.replace("http://127.0.0.1", "https://localhost");
test.each([
  ["names another issuer", { issuer: inside.url }],
  ["PKCE with S256", { code_challenge_methods_supported: undefined }],
  ["PKCE with S256", { code_challenge_methods_supported: ["plain"] }],
  ["no usable authorization_endpoint", { authorization_endpoint: "javascript:alert(1)" }],
  ["no https page", { authorization_endpoint: `${inside.url}/auth` }],
  ["does not register clients", { registration_endpoint: undefined }],
  ["about another server", {}, { resource: "https://other.example/mcp" }],
  ["about another server", {}, { resource: `${mcp.url}/mc` }],
  ["private or local address", {}, { authorization_servers: [inside.url] }],
  ["private or local address", {}, { authorization_servers: [byName] }],
  ["private or local address", {}, {}, `Bearer resource_metadata="${inside.url}/metadata"`],
])("refused with: %s (%j %j)", async (words, metadata, resource = {}, challenge = undefined) => {
  provider.tamper = (published) => Object.assign(published, metadata);
  Object.assign(about, resource);
  expect((await pressed(challenge)).started).toEqual({
    code: "PROVIDER_FAILED",
    message: expect.stringContaining(words),
  });
  expect(inside.requests).toEqual([]);
});

test("a code is not sent to a private token endpoint", async () => {
  provider.tamper = (published) => Object.assign(published, { token_endpoint: `${inside.url}/token` });
  const { person, started } = await pressed();
  const { body } = await api.as(person).post("finish", { address: await provider.approve(started, "ada") });
  expect([body.message, inside.requests]).toEqual([expect.stringContaining("private or local address"), []]);
});
