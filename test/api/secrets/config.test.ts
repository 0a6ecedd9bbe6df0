import { afterAll, expect, test, vi } from "vitest";
import { ProxyLinks } from "../../../api/egress/proxy-links.ts";
import { RUNNER_EXIT } from "../../../protocol/runner/link.ts";
import { localDsn, placeholderFor } from "../../../protocol/secrets/resolved.ts";
import { ended } from "../../support/turns.ts";
import { gate, header, NOBODY, startVault } from "./support.ts";

const SLACK_TOKEN = "xoxb-made-up-token-of-the-bot";
const api = await startVault({ env: { SCOPED: " from-env\n", SLACK_BOT_TOKEN: SLACK_TOKEN, COPY: SLACK_TOKEN } });
const replica = await startVault({ like: api });
afterAll(async () => {
  await replica.close();
  await api.close();
});

const turn = { sandboxId: "rt-1", threadKey: "slack:C1:1.2", channel: "C1", requester: "U1" };

test("the narrowest scope wins, and the environment comes last", async () => {
  api.declare([header("SCOPED")]);
  const places = [["global"], ["channel", "C1"], ["thread", "slack:C1:1.2"], ["agent", "rt-1"], ["user", "U1"]];
  expect(await api.resolve("SCOPED", { scope: turn })).toMatchObject({ value: "from-env" });
  for (const [scope, scopeId] of places) {
    await api.put("SCOPED", `of-${scope}`, { scope, scopeId });
    expect((await api.resolve("SCOPED", { scope: turn })).value).toBe(`of-${scope}`);
  }
  const stranger = { sandboxId: "rt-2", threadKey: "slack:C2:1.2", channel: "C2", requester: "U2" };
  expect((await api.resolve("SCOPED", { scope: stranger })).value).toBe("of-global");
  for (const [scope, scopeId] of places.toReversed()) {
    expect((await api.resolve("SCOPED", { scope: turn })).value).toBe(`of-${scope}`);
    expect((await api.remove("SCOPED", { scope, scopeId })).body).toEqual({ ok: true, deleted: true });
  }
  expect((await api.resolve("SCOPED", { scope: turn })).value).toBe("from-env");
  expect((await api.call("DELETE", "/api/config?scope=global&key=SCOPED")).body.deleted).toBe(false);
});

test("a person's secret serves only their turns, and the sandbox's variables stay the same", async () => {
  api.declare([header("LINEAR"), { type: "pg_dsn", name: "REPORTS" }]);
  expect((await api.vault.sandboxView(turn)).env).not.toHaveProperty("GITHUB_TOKEN");
  await api.put("GITHUB_TOKEN", "ghp_of_u1", { scope: "user", scopeId: "U1" });
  for (const requester of ["U1", "U2", null]) {
    const scope = { ...turn, requester };
    const found = await api.resolve("GITHUB_TOKEN", { scope });
    expect(found).toMatchObject(requester === "U1" ? { value: "ghp_of_u1" } : { state: "unset" });
    expect(await api.vault.sandboxView(scope)).toEqual({
      available: requester === "U1" ? ["ANTHROPIC_API_KEY", "GITHUB_TOKEN"] : ["ANTHROPIC_API_KEY"],
      env: {
        ANTHROPIC_API_KEY: placeholderFor("ANTHROPIC_API_KEY"),
        GITHUB_TOKEN: placeholderFor("GITHUB_TOKEN"),
        LINEAR: placeholderFor("LINEAR"),
        REPORTS: localDsn("REPORTS"),
      },
    });
  }
});

test("entries go with their purged thread or stopped sandbox, and no others", async () => {
  const spawn = async (thread_key) => (await api.client.spawn({ thread_key })).runtime_id;
  const [stopped, live] = [await spawn("released"), await spawn("live"), await spawn("purged")];
  const places = [
    ...["released", "live", "purged", "not begun"].map((scopeId) => ({ scope: "thread", scopeId })),
    ...[stopped, live].map((scopeId) => ({ scope: "agent", scopeId })),
  ];
  for (const place of places) await api.put("LEFTOVER", "a value", place);
  await api.client.release("released");
  await expect
    .poll(() => api.query("select state from runtimes where id = $1", [stopped]))
    .toEqual([{ state: "stopped" }]);
  await api.client.release("purged", { purge: true });
  expect((await api.call("GET", "/api/config?scopeId=purged")).body.configs).toEqual([]);
  const kept = async () =>
    (await api.query("select scope_id from config where key = 'LEFTOVER'")).map((row) => row.scope_id);
  await expect.poll(async () => new Set(await kept())).toEqual(new Set(["released", "live", "not begun", live]));
});

test("when a runner gives up its wait for credentials, the turn fails and says what to set", async () => {
  const accepted = await api.client.execute({ thread_key: "keyless", message: "hello", harness: "amp" });
  const waiting = async () => (await api.client.execution(accepted.execution_id)).waiting;
  await expect.poll(waiting).toMatchObject({ reason: "credentials" });
  api.backend.kill((await waiting()).runtime_id, { exitCode: RUNNER_EXIT.credentialsMissing });
  expect(await ended(api, accepted)).toMatchObject({
    terminal_reason: "credentials_missing",
    error_text: expect.stringContaining("bobbin secret set AMP_API_KEY"),
  });
});

test("a tool's secrets and a sandbox's are kept apart", async () => {
  api.declare([header("WEATHER"), header("EXTRA", { optional: true })], "weather");
  expect(await api.vault.toolView("weather", turn)).toEqual({ env: {}, available: [], missing: ["WEATHER"] });
  await api.put("WEATHER", "sunny-key");
  expect(await api.vault.toolView("weather", turn)).toMatchObject({ available: ["WEATHER"], missing: [] });
  expect(await api.resolve("WEATHER", { tool: "weather" })).toMatchObject({ value: "sunny-key" });
  expect(await api.resolve("WEATHER")).toBeUndefined();
  expect(await api.resolve("WEATHER", { tool: "other" })).toBeUndefined();
  expect(await api.resolve("ANTHROPIC_API_KEY", { tool: "weather" })).toBeUndefined();
  expect(JSON.stringify(await api.vault.sandboxView(turn))).not.toContain("WEATHER");
});

test("a declaration takes the place of the built-in one of that name", async () => {
  api.declare([header("ANTHROPIC_API_KEY")]);
  expect((await api.vault.resolve(NOBODY)).secrets).toMatchObject([{ hosts: ["api.example.com"] }]);
  api.declare([]);
});

test("a change reaches another replica, and the reply waits for the hook", async () => {
  expect(await replica.resolve("XAI_API_KEY")).toMatchObject({ state: "unset" });
  const acks = gate();
  let answered = false;
  vi.spyOn(ProxyLinks.prototype, "syncAll").mockReturnValueOnce(acks.opened);
  const put = api.put("XAI_API_KEY", "xai-pasted\r\n").then(() => {
    answered = true;
  });
  await expect.poll(() => replica.resolve("XAI_API_KEY")).toMatchObject({ value: "xai-pasted" });
  expect(answered).toBe(false);
  acks.open();
  await put;
  await api.remove("XAI_API_KEY");
  await expect.poll(() => replica.resolve("XAI_API_KEY")).toMatchObject({ state: "unset" });
});

test("a turn's lookups make no query", async () => {
  await api.vault.sandboxView(turn);
  const rows = vi.spyOn(api.core.db, "rows");
  await Promise.all([api.vault.sandboxView(turn), api.vault.plainValues(turn), api.vault.resolve(turn)]);
  expect(rows.mock.calls.filter(([statement]) => /from config/.test(statement.render([])))).toEqual([]);
  rows.mockRestore();
});

test("plain settings can be read back, unless a declaration uses the name", async () => {
  await api.put("BOBBIN_PERSONA", "reviewer", { scope: "channel", scopeId: "C1" });
  await api.put("LATER", "was-plain", { isSecret: false });
  expect(await api.put("OPENAI_API_KEY", "sk-real", { isSecret: false })).toMatchObject({ isSecret: true });
  expect(await api.vault.plainValues(turn)).toEqual({ BOBBIN_PERSONA: "reviewer", LATER: "was-plain" });
  api.declare([header("LATER")]);
  expect(await api.vault.plainValues(NOBODY)).toEqual({});
  expect(JSON.stringify(await api.call("GET", "/api/config"))).not.toMatch(/was-plain|sk-real/);
  expect((await api.call("GET", "/api/config?scope=channel&scopeId=C1")).body).toMatchObject({
    configs: [{ key: "BOBBIN_PERSONA", value: "reviewer", isSecret: false }],
    environment: [],
  });
});

test.each([
  [{ scope: "team" }, 422, "scope: must be one of"],
  [{ scope: "user" }, 422, "scopeId: is required for the scope user"],
  [{ scopeId: "C1" }, 422, "scopeId: must be left out"],
  [{ key: "two words" }, 422, "key: must be a name"],
  [{ value: undefined }, 422, "value: is required"],
  [{ value: " \n" }, 422, "value: must not be empty"],
  [{ value: "a\0b" }, 422, "no NUL"],
  [{ value: "x".repeat(65_537) }, 413, "at most 65536 bytes"],
  [{ key: "SLACK_BOT_TOKEN" }, 422, "Bobbin's own credentials"],
  [{ key: "BOBBIN_VAULT_KEY", isSecret: false }, 422, "Bobbin's own credentials"],
  [{ value: SLACK_TOKEN }, 422, "Bobbin's own credentials"],
  [{ value: "op://vault/item" }, 422, "op://vault/item/field"],
  [{ value: "op://vault/item/field" }, 422, "OP_SERVICE_ACCOUNT_TOKEN"],
  [{ key: "CODEX_LOGIN" }, 422, "bobbin secret import"],
])("bad input %# is refused with its cause", async (fields, status, message) => {
  const reply = await api.call("PUT", "/api/config", { scope: "global", key: "FINE", value: "fine", ...fields });
  expect(reply).toMatchObject({ status, body: { message: expect.stringContaining(message) } });
});

test("Bobbin's own token is refused under another name too", async () => {
  api.declare([header("COPY")]);
  expect(await api.resolve("COPY")).toMatchObject({ state: "failed", reason: expect.stringContaining("Bobbin's own") });
});

test("only an admin key reaches the routes", async () => {
  const { key } = (await api.call("POST", "/admin/api-keys", { name: "bot", scopes: ["agent", "frontend"] })).body;
  for (const route of ["GET /api/config", "PUT /api/config", "DELETE /api/config", "POST /admin/rotate-vault-key"]) {
    expect((await api.call(...route.split(" "), undefined, key)).status).toBe(403);
  }
});

test("a value moved to another person's row does not open", async () => {
  api.declare([header("MOVED")]);
  for (const scopeId of ["U1", "U2"]) await api.put("MOVED", `of-${scopeId}`, { scope: "user", scopeId });
  await api.query(`update config set sealed = (select sealed from config where key = 'MOVED' and scope_id = 'U1')
    where key = 'MOVED'`);
  await api.put("UNRELATED", "wakes the cache");
  expect(await api.resolve("MOVED", { scope: { requester: "U2" } })).toMatchObject({ state: "failed" });
  expect(await api.resolve("MOVED", { scope: { requester: "U1" } })).toMatchObject({ value: "of-U1" });
});

test("a planted value is in no table, reply, view, reason or log", async () => {
  const planted = "planted7f3a9c";
  const hosts = ["api.example.com"];
  const signing = { hosts, keyEncoding: "hex", message: "{{body}}", headers: { a: "{{signature}}" } };
  api.declare([
    header("PLANTED"),
    header("AS_JSON", { from: { secret: "PLANTED", jsonKey: "a" } }),
    { type: "gcp_auth", name: "AS_GCP", from: "PLANTED" },
    { type: "pg_dsn", name: "AS_DSN", from: "PLANTED" },
    { type: "hmac_sign", name: "AS_HMAC", from: "PLANTED", ...signing },
  ]);
  const seen = [
    await api.put("PLANTED", planted),
    await api.call("GET", "/api/config"),
    await api.call("PUT", "/api/config", `{"scope":"global","key":"A","value":${planted}}`),
    await api.call("PUT", "/api/config", { scope: planted, key: `A=${planted}`, value: { planted } }),
    await api.vault.sandboxView(turn),
    await api.vault.plainValues(turn),
  ];
  const { secrets, unresolved } = await api.vault.resolve(turn);
  expect(secrets).toContainEqual(expect.objectContaining({ value: planted }));
  expect(unresolved.filter(({ state }) => state === "failed")).toHaveLength(4);
  const dump = await api.dump();
  expect(dump).toContain("PLANTED");
  const everything = JSON.stringify([seen, unresolved, dump, api.lines, replica.lines]);
  for (const encoding of ["utf8", "hex", "base64url"]) {
    expect(everything).not.toContain(Buffer.from(planted.slice(0, 9)).toString(encoding));
  }
});
