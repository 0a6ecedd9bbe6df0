import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, test } from "vitest";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";
import { startRig } from "./rig.ts";
import { startUpstream } from "./upstream.ts";

const KEY = "real-service-key-0123456789";
const yaml = `
secrets:
  - { type: http, name: SERVICE_KEY, hosts: [service.test], matchHeaders: [authorization] }
  - type: oauth_token
    name: CRM
    hosts: [crm.test]
    grant: client_credentials
    tokenEndpoint: https://service.test/token
    fields: { clientId: CRM_LOGIN, clientSecret: CRM_LOGIN }
rules:
  - { host: crm.test, action: ask }
  - { host: service.test, methods: [DELETE], action: deny, reason: Ask in the channel. }
  - { host: service.test, path: "/release/**", action: ask, approvers: [UBOSS] }
  - { host: service.test, path: "/held/**", action: ask }
`;
const upstream = await startUpstream();
const options = { yaml, routes: { "service.test": upstream.url, "crm.test": upstream.url }, env: { SERVICE_KEY: KEY } };
const rig = await startRig(options);
afterAll(() => Promise.all([rig.close(), upstream.close()]));

const headers = { authorization: `Bearer ${placeholderFor("SERVICE_KEY")}` };
const post = (thread, path, body = "go", more = {}) =>
  thread.send(`https://service.test${path}`, { method: "POST", headers, body, ...more });
const refusalOf = ({ status, json }) => [status, json.code];
const pausedUntil = async ({ executionId }) =>
  (await rig.api.query("select paused_until from executions where id = $1", [executionId]))[0].paused_until;
const approvalEvents = async ({ key }) =>
  (
    await rig.api.query("select data from events where thread_key = $1 and kind = 'approval_state' order by id", [key])
  ).map(({ data }) => JSON.parse(data));

/** Starts a request, waits until it is held, and hangs up. */
async function abandon(thread, path, body) {
  const patience = new AbortController();
  const sent = post(thread, path, body, { signal: patience.signal }).catch(() => {});
  const approval = await thread.pending();
  patience.abort();
  await sent;
  await expect.poll(() => rig.audit({ q: path })).toMatchObject([{ status: null, refusal: "CLIENT_LEFT" }]);
  return approval;
}

describe("the gate", () => {
  test("records a write before it leaves, and no read", async () => {
    const thread = await rig.thread();
    upstream.handlers["/first"] = async (_, response) =>
      response.end(JSON.stringify({ writes: await thread.writes() }));
    await thread.send("https://service.test/read");
    expect((await post(thread, "/first?q=1")).json.writes).toEqual([
      { method: "POST", host: "service.test", path: "/first" },
    ]);
  });

  test("refuses the writes of a read-only turn, without asking anyone", async () => {
    const thread = await rig.thread({ effects: "read_only" });
    for (const path of ["/read-only", "/held/read-only"]) {
      const refused = await post(thread, path);
      expect([refused.status, refused.json.message]).toEqual([403, expect.stringMatching(/read.only/i)]);
    }
    expect((await thread.send("https://service.test/read-only")).status).toBe(200);
    expect(upstream.at("/read-only").map(({ method }) => method)).toEqual(["GET"]);
    expect(await thread.approvals()).toEqual([]);
  });

  test("denies by rule, with the rule's reason, also behind a method override", async () => {
    const thread = await rig.thread();
    const denied = await thread.send("https://service.test/denied", { method: "DELETE" });
    expect(denied.json.message).toMatch(/denies DELETE service.test\/denied. Ask in the channel./);
    const disguised = await post(thread, "/denied", "", { headers: { "x-http-method-override": "DELETE" } });
    expect([denied, disguised].map(refusalOf)).toEqual(Array(2).fill([403, "DENIED_BY_RULE"]));
    expect([...upstream.at("/denied"), ...(await thread.writes())]).toEqual([]);
  });
});

describe("an approval", () => {
  test("holds the request, shows it with no secret, stops the clocks, and lets exactly it out once", async () => {
    const thread = await rig.thread();
    const body = `{"note":"${KEY}","token":"${thread.runner.agentToken}","pad":"${"x".repeat(5000)}"}`;
    const sent = post(thread, "/held/once?force=1", body);
    const approval = await thread.pending();
    expect(approval).toMatchObject({
      method: "POST",
      host: "service.test",
      path: "/held/once?force=1",
      requester: "UALICE",
      approvers: ["UALICE"],
    });
    expect(approval.preview).toMatch(/^{"note":"\*+","token":"sbx1.\*+","pad":"x{1000,2000}… \[\d+ bytes in all]$/);
    expect(await pausedUntil(thread)).toEqual(new Date(approval.expires_at));
    expect([...upstream.at("/held/once"), ...(await thread.writes())]).toEqual([]);

    expect((await rig.decide(approval.id, "approve")).body).toMatchObject({ status: "approved", decided_by: "UALICE" });
    expect((await sent).status).toBe(200);
    expect(upstream.at("/held/once")).toMatchObject([{ body, headers: { authorization: `Bearer ${KEY}` } }]);
    expect(await thread.writes()).toHaveLength(1);
    expect((await pausedUntil(thread)) > new Date()).toBe(false);
    const shown = { type: "approval.state", approval_id: approval.id, execution_id: thread.executionId };
    expect(await approvalEvents(thread)).toMatchObject([
      { ...shown, status: "pending" },
      { ...shown, status: "approved" },
    ]);

    const again = post(thread, "/held/once?force=1", body);
    await rig.decide((await thread.pending()).id, "deny");
    expect((await again).json).toEqual({ code: "APPROVAL_DENIED", message: expect.stringContaining("UALICE denied") });
    expect(upstream.at("/held/once")).toHaveLength(1);
  });

  test("covers one of two identical requests that wait together", async () => {
    const thread = await rig.thread();
    const both = Promise.all([post(thread, "/held/twins"), post(thread, "/held/twins")]);
    await rig.decide((await thread.pending()).id, "approve");
    await rig.decide((await thread.pending()).id, "deny");
    expect((await both).map(({ status }) => status).sort()).toEqual([200, 403]);
    expect(upstream.at("/held/twins")).toHaveLength(1);
  });

  test("is decided only by its approvers or an admin, never by a sandbox, and only once", async () => {
    const thread = await rig.thread();
    const sent = post(thread, "/release/v1", gzipSync("ship it"), { headers: { "content-encoding": "gzip" } });
    const { id, preview } = await thread.pending();
    expect(preview).toBe("ship it");
    const keyWith = async (scope) =>
      (await rig.api.call("POST", "/admin/api-keys", { name: scope, scopes: [scope] })).body.key;
    const frontend = await keyWith("frontend");
    expect(await rig.decide(id, "approve", "UALICE", frontend)).toEqual({
      status: 403,
      body: { code: "NOT_AN_APPROVER", message: "Only UBOSS or an admin can decide this request." },
    });
    expect((await rig.decide(id, "approve", null, frontend)).status).toBe(403);
    for (const key of [
      await keyWith("agent"),
      thread.runner.agentToken,
      thread.runner.credential,
      thread.runner.spec.proxyCredential,
    ]) {
      expect((await rig.decide(id, "approve", "UBOSS", key)).status).toBe(403);
    }
    expect((await rig.decide("apr-none", "approve")).status).toBe(404);
    expect(upstream.at("/release/v1")).toEqual([]);

    expect((await rig.decide(id, "approve", null)).body.decided_by).toMatch(/^key:/);
    expect((await sent).status).toBe(200);
    expect((await rig.decide(id, "approve", "UBOSS", frontend)).status).toBe(200);
    expect((await rig.decide(id, "deny", "UBOSS", frontend)).status).toBe(409);
  });

  test("is needed for a read too, if a rule names it, and that is no write", async () => {
    const thread = await rig.thread();
    const sent = thread.curl("--path-as-is", "https://service.test/x/../%48ELD/report");
    await rig.decide((await thread.pending()).id, "approve");
    expect(JSON.parse((await sent).stdout).url).toBe("/%48ELD/report");
    expect(await thread.writes()).toEqual([]);
  });

  test("sends nothing once the client has given up; only the same request by the same person then uses it", async () => {
    const thread = await rig.thread();
    const { id } = await abandon(thread, "/held/retry", "one");
    await rig.decide(id, "approve");
    const deny = async (body) => {
      const sent = post(thread, "/held/retry", body);
      await rig.decide((await thread.pending()).id, "deny", null);
      expect((await sent).status).toBe(403);
    };
    await deny("two");
    await thread.endTurn();
    await thread.beginTurn({ user_id: "UBOB" });
    await deny("one");
    expect(upstream.at("/held/retry")).toEqual([]);

    await thread.endTurn();
    await thread.beginTurn();
    expect((await post(thread, "/held/retry", "one")).status).toBe(200);
    expect(upstream.at("/held/retry")).toHaveLength(1);
  });

  test("that was denied while the client was away answers its retry", async () => {
    const thread = await rig.thread();
    await rig.decide((await abandon(thread, "/held/away")).id, "deny");
    expect(refusalOf(await post(thread, "/held/away"))).toEqual([403, "APPROVAL_DENIED"]);
    expect(await thread.approvals()).toHaveLength(1);
  });

  test("cannot carry a person's own secret past the end of their turn", async () => {
    await rig.setSecret("SERVICE_KEY", "carols-own-key", "user", "UCAROL");
    const thread = await rig.thread({ user_id: "UCAROL" });
    const sent = post(thread, "/held/late");
    const { id } = await thread.pending();
    await thread.endTurn();
    expect(refusalOf(await sent)).toEqual([403, "TURN_CHANGED"]);
    await rig.decide(id, "approve", "UCAROL");
    expect(upstream.at("/held/late")).toEqual([]);
  });

  test("cannot pick up the next person's token", async () => {
    await rig.setSecret("CRM_LOGIN", "daves-login", "user", "UDAVE");
    upstream.handlers["/token"] = (_, response) => response.end('{"access_token":"daves-token"}');
    const thread = await rig.thread();
    const sent = thread.send("https://crm.test/contacts", { method: "POST" });
    const { id } = await thread.pending();
    await thread.endTurn();
    await thread.beginTurn({ user_id: "UDAVE" });
    await rig.decide(id, "approve");
    expect(refusalOf(await sent)).toEqual([403, "TURN_CHANGED"]);
    expect(upstream.at("/contacts")).toEqual([]);
  });

  test("that is still pending when a later turn tries again is shown in that turn, and stops its clocks", async () => {
    const thread = await rig.thread();
    const { id, expires_at } = await abandon(thread, "/held/later");
    await thread.endTurn();
    await thread.beginTurn();
    const sent = post(thread, "/held/later");
    await expect
      .poll(async () => (await approvalEvents(thread)).at(-1))
      .toMatchObject({ approval_id: id, status: "pending", execution_id: thread.executionId });
    expect(new Date(await pausedUntil(thread))).toEqual(new Date(expires_at));
    await rig.decide(id, "approve");
    expect((await sent).status).toBe(200);
  });

  test("expires as a denial", async () => {
    const hasty = await startRig({ ...options, env: { ...options.env, BOBBIN_APPROVAL_SECONDS: "1" } });
    try {
      const thread = await hasty.thread();
      expect(refusalOf(await post(thread, "/held/expired"))).toEqual([403, "APPROVAL_EXPIRED"]);
      const [{ id, status }] = await thread.approvals();
      expect([status, (await hasty.decide(id, "approve")).status]).toEqual(["expired", 409]);
      expect(upstream.at("/held/expired")).toEqual([]);
    } finally {
      await hasty.close();
    }
  });

  test("is refused past the limits on a body's size and on how many may wait", async () => {
    const thread = await rig.thread();
    expect(refusalOf(await post(thread, "/held/huge", Buffer.alloc(64 * 2 ** 20 + 1)))).toEqual([
      413,
      "PAYLOAD_TOO_LARGE",
    ]);
    const patience = new AbortController();
    const many = Array.from({ length: 21 }, (_, index) =>
      post(thread, "/held/many", `${index}`, { signal: patience.signal }),
    );
    expect(refusalOf(await Promise.race(many))).toEqual([403, "TOO_MANY_APPROVALS"]);
    patience.abort();
    await Promise.allSettled(many);
  });
});
