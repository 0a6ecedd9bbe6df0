import { UnsecuredJWT } from "jose";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { sha256 } from "../../../api/base/db/ids.ts";
import { Keyring } from "../../../api/secrets/keyring.ts";
import { Refresher } from "../../../api/secrets/oauth/refresher.ts";
import { CODEX_ACCOUNT_PLACEHOLDER, placeholderFor } from "../../../protocol/secrets/resolved.ts";
import { counted, gate, NOBODY, serve, startVault } from "./support.ts";

// Each refresh token, `<line>-refresh-<n>`, works once.
const spent = new Set();
let beforeAnswer = null;
const endpoint = await serve(async ({ body, headers }) => {
  const isJson = headers["content-type"] === "application/json";
  const form = isJson ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body));
  expect(form).toMatchObject({ grant_type: "refresh_token", client_id: expect.any(String) });
  const early = await beforeAnswer?.();
  if (early) return early;
  if (spent.has(form.refresh_token)) return [400, { error: "invalid_grant" }];
  spent.add(form.refresh_token);
  const [line, count] = form.refresh_token.split("-refresh-");
  const tokens = { access_token: `${line}-access-${+count + 1}`, refresh_token: `${line}-refresh-${+count + 1}` };
  return [200, { ...tokens, expires_in: "3600", id_token: "not.checked" }];
});
const routes = ["auth.example.com", "platform.claude.com", "auth.openai.com"].map((host) => `${host}=${endpoint.url}`);
const env = { BOBBIN_EGRESS_ROUTES: routes.join(), CLIENT_ID: "app", BOBBIN_OPERATOR_CHANNEL: "C0OPS" };
const first = await startVault({ env });
const second = await startVault({ like: first });
const replicas = [first, second];
afterAll(async () => {
  await second.close();
  await Promise.all([first.close(), endpoint.close()]);
});
afterEach(() => {
  vi.restoreAllMocks();
  beforeAnswer = null;
  endpoint.requests.length = 0;
  for (const replica of replicas) replica.lines.length = 0;
});

const logged = (event) => replicas.flatMap((replica) => replica.logged(event));
const declaration = (name, line, scopes = []) => ({
  ...{ type: "oauth_token", name, hosts: ["api.example.com"], grant: "refresh_token", scopes },
  ...{ tokenEndpoint: "https://auth.example.com/token", fields: { clientId: "CLIENT_ID", refreshToken: line } },
});

async function logIn(line) {
  for (const replica of replicas) replica.declare([declaration(line, line)]);
  await first.put(line, `${line}-refresh-0`);
  await expect.poll(async () => (await second.vault.sandboxView(NOBODY)).available).toContain(line);
}

function skipMinutes(minutes) {
  const now = Date.now.getMockImplementation?.() ?? Date.now;
  vi.spyOn(Date, "now").mockImplementation(() => now() + minutes * 60_000);
}

test("50 sandboxes on two replicas cause one refresh, and one more when that token is due", async () => {
  await logIn("CROWD");
  for (const round of [1, 2]) {
    // The holder of the lock is kept waiting until the other replica has run into it.
    const retries = logged("lock_retry").length;
    beforeAnswer = () => vi.waitUntil(() => logged("lock_retry").length > retries, 30_000).then(() => {});
    const asked = Array.from({ length: 50 }, (_, index) =>
      replicas[index % 2].resolve("CROWD", { scope: { sandboxId: `rt-${index}` } }),
    );
    const values = (await Promise.all(asked)).map(({ value }) => value);
    expect(values).toEqual(Array(50).fill(`Bearer CROWD-access-${round}`));
    expect(endpoint.requests).toHaveLength(round);
    skipMinutes(56);
  }
  for (const [event, count] of Object.entries({
    lock_acquiring: 4,
    lock_acquired: 4,
    race_resolved: 2,
    refreshed: 2,
  })) {
    expect([event, logged(event).length, await counted(event)]).toEqual([event, count, count]);
  }
  expect(await counted("lock_retry")).toBe(logged("lock_retry").length);
  expect(JSON.stringify([await first.dump(), first.lines, second.lines])).not.toMatch(/CROWD-(access|refresh)/);
});

test("the latest refresh token outlives a restart, a new vault key and the first being set again", async () => {
  await logIn("KEPT");
  await first.resolve("KEPT");
  await first.put("KEPT", "KEPT-refresh-0");
  expect((await second.call("POST", "/admin/rotate-vault-key")).status).toBe(200);
  const successor = await startVault({ like: first });
  successor.declare([declaration("KEPT", "KEPT")]);
  expect((await successor.resolve("KEPT")).value).toBe("Bearer KEPT-access-1");
  skipMinutes(60);
  expect((await successor.resolve("KEPT")).value).toBe("Bearer KEPT-access-2");
  await successor.close();
});

test("two secrets that share a login share its line of refresh tokens", async () => {
  await logIn("SHARED");
  first.declare([declaration("MAIL", "SHARED", ["mail"]), declaration("FILES", "SHARED", ["files"])]);
  const values = (await Promise.all([first.resolve("MAIL"), first.resolve("FILES")])).map(({ value }) => value);
  expect(values.sort()).toEqual(["Bearer SHARED-access-1", "Bearer SHARED-access-2"]);
});

test("removing a login removes its tokens, unless it is also stored elsewhere", async () => {
  const rows = () => first.query("select scope from oauth_tokens where key = 'MOVED'");
  await logIn("MOVED");
  await first.resolve("MOVED");
  const channel = { scope: "channel", scopeId: "C1" };
  await first.put("MOVED", "MOVED-refresh-0", channel);
  await first.remove("MOVED");
  expect(await rows()).toEqual([{ scope: "channel" }]);
  await first.remove("MOVED", channel);
  expect(await rows()).toEqual([]);
  expect(await first.resolve("MOVED")).toMatchObject({ state: "unset" });
});

test("an answer is not lost when the connection that held the lock is", async () => {
  await logIn("CUT");
  beforeAnswer = async () => {
    const ended = await first.query(`select pg_terminate_backend(pid, 10000) from pg_locks
      where locktype = 'advisory' and classid = hashtext('oauth_tokens')::oid
        and database = (select oid from pg_database where datname = current_database())`);
    expect(ended).toHaveLength(1);
  };
  expect((await first.resolve("CUT")).value).toBe("Bearer CUT-access-1");
  expect(endpoint.requests).toHaveLength(1);
  beforeAnswer = null;
  skipMinutes(60);
  expect((await second.resolve("CUT")).value).toBe("Bearer CUT-access-2");
});

test("while the endpoint is down, the last token serves out its life", async () => {
  await logIn("DOWN");
  await first.resolve("DOWN");
  beforeAnswer = () => [503, "down"];
  skipMinutes(57);
  expect((await first.resolve("DOWN")).value).toBe("Bearer DOWN-access-1");
  skipMinutes(4);
  expect((await first.resolve("DOWN")).reason).toContain("status 503");
  beforeAnswer = null;
  skipMinutes(1);
  expect((await first.resolve("DOWN")).value).toBe("Bearer DOWN-access-2");
});

test("a replica gives up on a lock that stays held", async () => {
  await logIn("HELD");
  const held = gate();
  beforeAnswer = () => held.opened;
  const holder = first.resolve("HELD");
  await expect.poll(() => endpoint.requests).toHaveLength(1);
  const impatient = new Refresher(second.core, { keyring: new Keyring(first.dataDir, {}), lockRetries: 2 });
  const grant = { name: "HELD", address: { scope: "global" }, fields: { refreshToken: "HELD-refresh-0" } };
  await expect(impatient.token(grant, true)).rejects.toThrow("try again");
  expect([logged("lock_retry").length, logged("retry_limit_reached").length]).toEqual([2, 1]);
  expect(await counted("retry_limit_reached")).toBe(1);
  held.open();
  await Promise.all([holder, impatient.stop()]);
});

test("invalid_grant marks the credential and tells the operator once; a new login mends it", async () => {
  spent.add("DEAD-refresh-0");
  await logIn("DEAD");
  for (let round = 0; round < 3; round++) {
    const results = await Promise.all(replicas.map((replica) => replica.resolve("DEAD")));
    for (const { reason } of results) expect(reason).toContain("needs a new login");
    skipMinutes(10);
  }
  expect(endpoint.requests).toHaveLength(1);
  expect(logged("needs_login")).toMatchObject([{ secret: "DEAD", level: 50 }]);
  expect(await first.query("select target, payload from deliveries")).toMatchObject([
    { target: { channel: "C0OPS" }, payload: { text: expect.stringContaining("bobbin secret set DEAD") } },
  ]);
  const marks = async () => (await first.call("GET", "/api/config?key=DEAD")).body.configs[0].needsLogin;
  await expect.poll(marks).toBe(true);

  await first.put("DEAD", "ALIVE-refresh-0");
  expect((await first.resolve("DEAD")).value).toBe("Bearer ALIVE-access-1");
  expect(await marks()).toBe(false);
});

test.each([
  ["GITHUB", [200, { error: "bad_refresh_token" }], "needs a new login"],
  ["OPENAI", [400, { error: { code: "refresh_token_reused" } }], "needs a new login"],
  ["CLIENT", [401, { error: "invalid_client" }], "status 401 and invalid_client"],
])("the refusal %s %j is reported as: %s", async (line, refusal, reason) => {
  await logIn(line);
  beforeAnswer = () => refusal;
  expect((await first.resolve(line)).reason).toContain(reason);
});

test("a Claude Code login serves its own token first, and is then refreshed", async () => {
  const name = "CLAUDE_CODE_OAUTH_TOKEN";
  const claudeAiOauth = { accessToken: "c-access-0", refreshToken: "c-refresh-0", expiresAt: Date.now() + 3_600_000 };
  await first.put(name, JSON.stringify({ claudeAiOauth }));
  expect(await first.resolve(name, { need: [] })).toMatchObject({ kind: "replace", value: "c-access-0" });
  skipMinutes(56);
  expect(await first.resolve(name)).toMatchObject({ placeholder: placeholderFor(name), value: "c-access-1" });
  expect(endpoint.requests).toMatchObject([
    { url: "/v1/oauth/token", headers: { "content-type": "application/json" } },
  ]);
});

test("a login's first token, once refused upstream, is replaced on every replica; a stale refusal does nothing", async () => {
  const name = "CLAUDE_CODE_OAUTH_TOKEN";
  const claudeAiOauth = { accessToken: "r-access-0", refreshToken: "r-refresh-0", expiresAt: Date.now() + 3_600_000 };
  await first.put(name, JSON.stringify({ claudeAiOauth }));
  const refuse = async (token) => {
    const { secrets } = await first.vault.resolve(NOBODY, { need: [name], refused: [sha256(token)] });
    return secrets.find((secret) => secret.name === name).value;
  };
  const elsewhere = async () => (await second.resolve(name)).value;
  expect(await refuse("r-access-0")).toBe("r-access-1");
  await expect.poll(elsewhere).toBe("r-access-1");
  skipMinutes(2);
  expect(await refuse("r-access-0")).toBe("r-access-1");
  expect(await refuse("r-access-1")).toBe("r-access-2");
  await expect.poll(elsewhere).toBe("r-access-2");
  expect(endpoint.requests).toHaveLength(2);
});

test("a Codex login fills in its token and account; once refused, it counts as missing", async () => {
  const expired = new UnsecuredJWT({}).setExpirationTime(1000).encode();
  const tokens = { access_token: expired, refresh_token: "x-refresh-0", account_id: "acct-1" };
  await first.put("CODEX_LOGIN", JSON.stringify({ tokens }));
  const { secrets } = await first.vault.resolve(NOBODY, { need: ["CODEX_LOGIN"] });
  expect(secrets.filter(({ name }) => name === "CODEX_LOGIN")).toMatchObject([
    { hosts: ["chatgpt.com"], placeholder: placeholderFor("CODEX_LOGIN"), value: "x-access-1" },
    { matchHeaders: ["chatgpt-account-id"], placeholder: CODEX_ACCOUNT_PLACEHOLDER, value: "acct-1" },
  ]);
  const available = async () => (await first.vault.sandboxView(NOBODY)).available;
  expect(await available()).toContain("CODEX_LOGIN");
  beforeAnswer = () => [401, { error: { code: "token_expired" } }];
  skipMinutes(61);
  expect((await first.resolve("CODEX_LOGIN")).reason).toContain("needs a new login");
  expect(await available()).not.toContain("CODEX_LOGIN");
});

test("after a 429 no replica asks again before Retry-After, and the operator is told once", async () => {
  await logIn("BUSY");
  await first.resolve("BUSY");
  beforeAnswer = () => [429, { error: "rate_limit_error" }, { "retry-after": "1800" }];
  skipMinutes(57);
  expect((await first.resolve("BUSY")).value).toBe("Bearer BUSY-access-1");
  for (const [minutes, requests] of [
    [10, 2],
    [10, 2],
    [11, 3],
  ]) {
    skipMinutes(minutes);
    for (const replica of replicas)
      expect((await replica.resolve("BUSY")).reason).toMatch(/429.* not asked again before 20/);
    expect(endpoint.requests).toHaveLength(requests);
  }
  const posts = await first.query("select payload from deliveries where payload::text like '%BUSY%'");
  expect(posts).toMatchObject([{ payload: { text: expect.stringContaining("could not be renewed") } }]);

  beforeAnswer = null;
  skipMinutes(31);
  expect((await second.resolve("BUSY")).value).toBe("Bearer BUSY-access-2");
});
