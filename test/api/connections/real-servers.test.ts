// What servers and providers in use publish and demand, beyond the plain case.
import { afterAll, beforeEach, expect, test } from "vitest";
import { serve } from "../secrets/support.ts";
import { newPerson, startConnections } from "./support.ts";

const ABOUT = "/.well-known/oauth-protected-resource/mcp";
const METADATA = "/.well-known/oauth-authorization-server";
let pages = {};
const site = await serve((request) => {
  const page = pages[request.url] ?? [404, {}];
  return typeof page === "function" ? page(request) : page;
});
/** On an address that the operator never named. Nothing may reach it. */
const inside = await serve(() => [200, {}]);
const api = await startConnections();
afterAll(() => Promise.all([api.close(), site.close(), inside.close()]));

const server = { name: "notes", url: `${site.url}/mcp` };
let [count, metadata, about, registered] = [0];
beforeEach(() => {
  const path = `/tenant-${++count}`;
  const issuer = site.url + path;
  registered = [];
  about = { resource: server.url, authorization_servers: [issuer], scopes_supported: ["read"] };
  metadata = {
    issuer,
    authorization_endpoint: `${site.url}/authorize`,
    token_endpoint: `${site.url}/token`,
    registration_endpoint: `${site.url}/register`,
    code_challenge_methods_supported: ["S256"],
  };
  pages = {
    [ABOUT]: [200, about],
    [METADATA + path]: [200, metadata],
    "/register": ({ body }) => [201, { client_id: `client-${registered.push(JSON.parse(body).scope)}` }],
    "/token": [200, { access_token: "a-token-of-theirs" }],
  };
});

/** The server refuses a call, and the person presses Connect. `asked` is what the provider's page is given. */
async function press({ person = newPerson(), challenge = "Bearer", oauth = undefined } = {}) {
  const turn = await api.turnOf(person);
  await expect(api.servers.unauthorized(turn.scope, { ...server, oauth }, { challenge })).rejects.toThrow(
    "private button",
  );
  const [{ connect }] = await turn.posts();
  const { url, message } = (await api.as(person).post(`${connect.name}/start`)).body;
  return { person, turn, message, asked: url && Object.fromEntries(new URL(url).searchParams) };
}

async function approve({ person, asked }) {
  const address = `${asked.redirect_uri}?code=c&state=${asked.state}`;
  expect((await api.as(person).post("finish", { address })).body).toMatchObject({ ok: true });
}

test.each([
  ["null or empty fields", () => Object.assign(metadata, { revocation_endpoint: "", scopes_supported: null })],
  [
    "a 500 at its first address",
    () => Object.assign(pages, { [ABOUT]: [500, {}], [ABOUT.slice(0, -4)]: [200, about] }),
  ],
  ["a redirect", () => Object.assign(pages, { [ABOUT]: [302, {}, { location: "/new" }], "/new": [200, about] })],
  ["a challenge that points to nothing", () => `Bearer resource_metadata="${site.url}/nothing"`],
  [
    "a copy of its provider's in place of its own",
    () => {
      about.authorization_servers = [site.url];
      pages[METADATA] = [200, { ...metadata, token_endpoint: `${site.url}/not-the-issuers` }];
    },
  ],
])("metadata with %s is used", async (_, change) => {
  const given = change();
  const pressed = await press(typeof given === "string" ? { challenge: given } : {});
  expect(pressed).toMatchObject({ message: undefined, asked: { scope: "read" } });
  await approve(pressed);
});

test("a redirect is guarded like any address, and does not go round for ever", async () => {
  const tenant = METADATA + new URL(metadata.issuer).pathname;
  for (const location of [`${inside.url}/metadata`, tenant, "file:///nothing"]) {
    pages[tenant] = [302, {}, { location }];
    expect((await press()).message).toContain("publishes no OAuth metadata");
  }
  expect(inside.requests).toEqual([]);
});

test("an issuer that the operator wrote is not swapped for another", async () => {
  pages[METADATA] = [200, metadata];
  expect((await press({ oauth: { issuer: site.url } })).message).toContain("names another issuer");
});

test("a code does not follow the token endpoint's redirect", async () => {
  Object.assign(pages, { "/elsewhere": pages["/token"], "/token": [307, {}, { location: "/elsewhere" }] });
  const { person, asked } = await press();
  const { body } = await api.as(person).post("finish", { address: `${site.url}/?code=c&state=${asked.state}` });
  expect(body.message).toContain("status 307");
});

const needs = (scope) => `Bearer error="insufficient_scope", scope="${scope}"`;

test("a call that needs another scope asks for it and for those held, with a client registered for them", async () => {
  const first = await press();
  await approve(first);
  const second = await press({ person: first.person, challenge: needs("write") });
  expect([second.asked.scope, registered]).toEqual(["read write", ["read", "read write"]]);
  await approve(second);
  // Asking for the same once more would only wake the thread to the same refusal.
  await expect(api.servers.unauthorized(second.turn.scope, server, { challenge: needs("write") })).rejects.toThrow(
    "did not grant",
  );
});

test("nobody is asked for a scope beyond those in mcp.json", async () => {
  const { scope } = await api.turnOf(newPerson());
  const narrow = { ...server, oauth: { scopes: ["read"] } };
  await expect(api.servers.unauthorized(scope, narrow, { challenge: needs("read write") })).rejects.toThrow(
    /scope write.*oauth\.scopes/,
  );
});

test("a provider that refuses scopes at registration is asked without", async () => {
  pages["/register"] = ({ body }) =>
    JSON.parse(body).scope ? [400, { error: "invalid_client_metadata" }] : [201, { client_id: "plain" }];
  expect((await press()).asked).toMatchObject({ client_id: "plain", scope: "read" });
});

// These pages are only linked to.
test.each([
  ["accounts.google.com", [], ["offline", "consent"]],
  ["login.microsoftonline.com", ["offline_access"], [undefined, undefined]],
  ["login.example", ["offline_access"], [undefined, "consent"]],
])("%s is asked for a refresh token in its own way", async (host, scopes_supported, expected) => {
  Object.assign(metadata, { authorization_endpoint: `https://${host}/authorize`, scopes_supported });
  const { asked } = await press();
  expect([asked.access_type, asked.prompt]).toEqual(expected);
});
