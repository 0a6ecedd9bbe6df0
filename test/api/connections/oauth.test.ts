import { afterAll, afterEach, expect, onTestFinished, test } from "vitest";
import { sha256 } from "../../../api/base/db/ids.ts";
import { APP_ADDRESS } from "../../../api/secrets/github/app.ts";
import { CONNECTION_LIMITS } from "../../../protocol/api/connections.ts";
import { header, serve, startVault } from "../secrets/support.ts";
import { startProvider } from "./provider.ts";
import { newPerson, startConnections } from "./support.ts";

const provider = await startProvider();
let githubAnswers = [];
const github = await serve(() => [200, githubAnswers.shift()]);
const api = await startConnections({
  env: {
    CLIENT_SECRET: "the-clients-secret",
    BOBBIN_OPERATOR_CHANNEL: "COPS",
    BOBBIN_EGRESS_ROUTES: `github.com=${github.url}`,
  },
});
const client = { clientId: "given", clientSecret: "CLIENT_SECRET", scopes: ["openid", "offline_access"] };
const { issuer } = provider;
const DECLARED = [
  header("BROWSER", { connect: { issuer, ...client, flow: "browser" } }),
  header("BY_HAND", {
    connect: { authorizationEndpoint: `${issuer}/auth`, tokenEndpoint: `${issuer}/token`, ...client },
  }),
  header("DEVICE", { connect: { issuer, ...client } }),
  header("REGISTERED", { connect: { issuer, scopes: client.scopes } }),
];
api.declare(DECLARED);
afterEach(() => {
  provider.tokenSeconds = 3600;
});
afterAll(() => Promise.all([api.close(), provider.close(), github.close()]));

const start = async (person, name) => (await api.as(person).post(`${name}/start`)).body;
const stateOf = async (person, name) => (await api.as(person).list()).find((one) => one.name === name);
const whose = ({ value }) => provider.accountOf({ headers: { authorization: value } });

async function connected(name = "BROWSER") {
  const person = newPerson();
  const address = await provider.approve(await start(person, name), person);
  expect((await api.as(person).post("finish", { address })).body).toMatchObject({ ok: true });
  return { person, turn: await api.turnOf(person) };
}

test.each(["BROWSER", "BY_HAND"])(
  "a declared provider is connected by pasting the last address back (%s)",
  async (name) => {
    const { person, turn } = await connected(name);
    expect(await whose(await turn.use(name))).toBe(person);
    // As a header in mcp.json reads it.
    expect(await whose({ value: await api.vault.readValue(name, turn.scope) })).toBe(person);
  },
);

test("an address is good once, for its own person and issuer, and others' tries do not use it up", async () => {
  const [person, other] = [newPerson(), newPerson()];
  const started = await start(person, "BROWSER");
  await start(other, "BROWSER");
  const finish = async (who, address) => (await api.as(who).post("finish", { address })).status;
  expect(await finish(other, await provider.approve(started, "intruder"))).toBe(404);

  const address = await provider.approve(started, "ada");
  expect(await finish(person, address.replace(/iss=[^&]+/, "iss=https://other.example"))).toBe(422);
  expect(await finish(person, address.replace(/&iss=[^&]+/, ""))).toBe(422);
  expect(await finish(person, "not an address")).toBe(422);
  // Nor does a new vault key lose it.
  expect((await api.call("POST", "/admin/rotate-vault-key")).status).toBe(200);
  const statuses = await Promise.all([finish(person, address), finish(person, address)]);
  expect(statuses.filter((status) => status === 200)).toHaveLength(1);
  await api.call("POST", "/admin/rotate-vault-key");
  expect(await whose(await (await api.turnOf(person)).use("BROWSER"))).toBe("ada");
  expect((await stateOf(other, "BROWSER")).status).toBe("not_connected");
});

test.each(["BROWSER", "REGISTERED"])("the first link or code outlasts a second press (%s)", async (name) => {
  const person = newPerson();
  const first = await start(person, name);
  const second = await start(person, name);
  expect((await stateOf(person, name)).attempt.user_code).toBe(second.user_code);
  const address = await provider.approve(first, person);
  if (first.way === "oauth") await api.as(person).post("finish", { address });
  await expect.poll(() => stateOf(person, name)).toMatchObject({ status: "connected", attempt: null });
});

test("only the newest attempts stay open, and a link that is pasted unopened is named as such", async () => {
  const [person, links] = [newPerson(), []];
  while (links.length <= CONNECTION_LIMITS.attempts) links.push(await start(person, "BY_HAND"));
  const finish = async (address) => (await api.as(person).post("finish", { address })).body;
  expect((await finish(await provider.approve(links[0], person))).message).toContain("Press Connect again");
  expect((await finish(links[1].url)).message).toContain("the link to open");
  expect(await finish(await provider.approve(links[1], person))).toMatchObject({ ok: true });
});

test("a refusal at the provider ends the wait, and a late answer is refused", async () => {
  const person = newPerson();
  const turn = await api.turnOf(person);
  await turn.use("BROWSER");
  await turn.end();
  const finish = async (address) => (await api.as(person).post("finish", { address })).body.message;
  expect(await finish(await provider.approve(await start(person, "BROWSER")))).toContain("You did not approve");
  await turn.settled();
  expect((await turn.posts()).at(-1).text).toContain("was not connected");

  const address = await provider.approve(await start(person, "BROWSER"), person);
  await api.query("update connect_flows set expires_at = now() where person = $1", [person]);
  expect(await finish(address)).toContain("has expired");
});

test.concurrent.each(["DEVICE", "REGISTERED"])(
  "the device flow needs no address to come back to (%s)",
  async (name) => {
    const person = newPerson();
    const turn = await api.turnOf(person);
    await turn.use(name);
    await turn.end();
    const started = await start(person, name);
    expect(started).toMatchObject({
      way: "device",
      url: `${issuer}/device`,
      text: expect.stringContaining(started.user_code),
    });
    await provider.approve(started, person);
    await turn.settled();
    expect(await turn.wakes()).toEqual([{ requester: person }]);
    expect(await whose(await turn.use(name))).toBe(person);
  },
);

test("two replicas refresh a single-use token once, and disconnecting revokes the latest", async () => {
  const replica = await startVault({ like: api });
  onTestFinished(() => replica.close());
  replica.declare(DECLARED);
  provider.tokenSeconds = 1;
  const { person, turn } = await connected();
  provider.tokenSeconds = 3600;
  await new Promise((resolve) => setTimeout(resolve, 1000));
  const before = provider.requests.length;
  const tokens = await Promise.all(
    [api, replica, api, replica].map((one) => one.resolve("BROWSER", { scope: turn.scope })),
  );
  expect(provider.requests.slice(before)).toMatchObject([{ grant_type: "refresh_token", status: 200 }]);
  expect(await Promise.all(tokens.map(whose))).toEqual(Array(4).fill(person));

  expect((await api.as(person).disconnect("BROWSER")).body).toEqual({ ok: true, is_revoked: true });
  expect(await whose(tokens[0])).toBeUndefined();
  expect(await api.query("select from oauth_tokens where scope_id = $1", [person])).toEqual([]);
});

test("a login that was revoked leads to Connect again, and the operator is not told", async () => {
  const { person, turn } = await connected();
  const { value } = await turn.use("BROWSER");
  await provider.revoke(person);
  await api.vault.resolve(turn.scope, { need: ["BROWSER"], refused: [sha256(value)] });
  expect(await turn.posts()).toMatchObject([{ connect: { name: "BROWSER" } }]);
  await expect.poll(() => stateOf(person, "BROWSER")).toMatchObject({ status: "needs_login", is_awaited: true });
  await expect(api.vault.requireAccounts({ names: ["BROWSER"] }, turn.scope)).rejects.toThrow("private button");
  expect(await api.query("select from deliveries where target ->> 'channel' = 'COPS'")).toEqual([]);

  await api.as(person).post("finish", { address: await provider.approve(await start(person, "BROWSER"), person) });
  expect(await whose(await turn.use("BROWSER"))).toBe(person);
  expect((await stateOf(person, "BROWSER")).status).toBe("connected");
});

test("a person connects GitHub by a token, or by the App's device flow", async () => {
  const person = newPerson();
  expect(await start(person, "GITHUB_TOKEN")).toMatchObject({ way: "token", url: null });
  await api.vault.putPlain(APP_ADDRESS, JSON.stringify({ id: 1, slug: "bobbin", clientId: "Iv1.app" }));
  const turn = await api.turnOf(person);
  expect((await turn.use("GITHUB_TOKEN")).reason).toContain("their own GitHub account");

  // GitHub answers 200 to all of these.
  githubAnswers = [
    { error: "device_flow_disabled" },
    {
      device_code: "d",
      user_code: "AB-12",
      verification_uri: "https://github.com/login/device",
      interval: 1,
      expires_in: 900,
    },
    { error: "authorization_pending" },
    { access_token: "ghu_own", refresh_token: "ghr_own", expires_in: 28_800 },
  ];
  expect((await start(person, "GITHUB_TOKEN")).message).toContain("device_flow_disabled");
  expect(await start(person, "GITHUB_TOKEN")).toMatchObject({ way: "device", user_code: "AB-12" });
  await expect.poll(() => turn.use("GITHUB_TOKEN")).toMatchObject({ value: "ghu_own" });
  expect(github.requests.at(-1)).toMatchObject({
    url: "/login/oauth/access_token",
    body: expect.stringContaining("client_id=Iv1.app"),
  });
});

test("no token or device code is in the database or the log", async () => {
  const written = (await api.dump()) + api.lines.join();
  expect(provider.issued.length).toBeGreaterThan(10);
  expect([...provider.issued, "the-clients-secret"].filter((token) => written.includes(token))).toEqual([]);
});
