import { pino } from "pino";
import { afterEach, expect, test } from "vitest";
import { placeholderFor } from "../../protocol/secrets/resolved.ts";
import { startRig } from "./rig.ts";
import { startUpstream } from "./upstream.ts";

const yaml = `
secrets:
  - { type: http, name: SERVICE_KEY, hosts: [service.test], matchHeaders: [x-key] }
  - type: oauth_token
    name: CRM
    hosts: [crm.test]
    grant: client_credentials
    tokenEndpoint: https://login.test/token
    fields: { clientId: CRM_ID, clientSecret: CRM_SECRET }
`;
const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((one) => one.close())));

async function setUp(env = {}, log = undefined) {
  const upstream = await startUpstream();
  const routes = Object.fromEntries(
    ["service.test", "crm.test", "login.test", "api.anthropic.com"].map((host) => [host, upstream.url]),
  );
  const rig = await startRig({ yaml, routes, env, log });
  opened.push(rig, upstream);
  /** The key with which a request from the thread arrives, or the refusal's code. */
  const keyOf = async (thread) => {
    const { status, json } = await thread.send("https://service.test/", {
      headers: { "x-key": placeholderFor("SERVICE_KEY") },
    });
    return status === 200 ? upstream.requests.at(-1).headers["x-key"] : json.code;
  };
  return { rig, upstream, keyOf };
}

test("a change through any replica takes effect on the very next request", async () => {
  const { rig, keyOf } = await setUp();
  const other = await rig.addReplica({ listed: false });
  const thread = await rig.thread();
  expect(await keyOf(thread)).toBe("SECRET_UNAVAILABLE");
  for (let round = 0; round < 10; round++) {
    await rig.setSecret("SERVICE_KEY", `value-${round}`, "global", undefined, round % 2 ? other : rig.api);
    expect(await keyOf(thread)).toBe(`value-${round}`);
  }
  expect((await other.call("DELETE", "/api/config?scope=global&key=SERVICE_KEY")).status).toBe(200);
  expect(await keyOf(thread)).toBe("SECRET_UNAVAILABLE");
});

test("a person's secret serves only their own turns, though the proxy is linked to another replica", async () => {
  const { rig, keyOf } = await setUp({ SERVICE_KEY: "shared-key" });
  await rig.setSecret("SERVICE_KEY", "alices-key", "user", "UALICE");
  await rig.setSecret("SERVICE_KEY", "bobs-key", "user", "UBOB");
  const thread = await rig.thread();
  expect(await keyOf(thread)).toBe("alices-key");
  rig.api = await rig.addReplica({ listed: false });
  thread.runner.socket.terminate();

  for (const [user_id, key] of [
    ["UBOB", "bobs-key"],
    ["UCAROL", "shared-key"],
    ["UALICE", "alices-key"],
  ]) {
    await thread.endTurn();
    await expect.poll(() => keyOf(thread)).toBe("shared-key");
    await thread.beginTurn({ user_id });
    expect(await keyOf(thread)).toBe(key);
  }
});

test("a token is fetched when first needed, again before it expires, and again when its source changes", async () => {
  const { rig, upstream } = await setUp({ CRM_ID: "client", CRM_SECRET: "first-secret" });
  let [issued, lifetime] = [0, 2];
  upstream.handlers["/token"] = (_, response) => {
    response.writeHead(200, { "content-type": "application/json" });
    response.end(JSON.stringify({ access_token: `token-${++issued}`, token_type: "Bearer", expires_in: lifetime }));
  };
  const thread = await rig.thread();
  const bearer = async () => {
    await thread.send("https://crm.test/");
    return upstream.requests.at(-1).headers.authorization;
  };
  expect(issued).toBe(0);
  expect(await Promise.all([bearer(), bearer(), bearer()])).toEqual(Array(3).fill("Bearer token-1"));
  lifetime = 3600;
  await expect.poll(bearer).toBe("Bearer token-2");
  await rig.setSecret("CRM_SECRET", "second-secret");
  expect(await bearer()).toBe("Bearer token-3");
});

test("a 401 has the token replaced once for all proxies, and not again within a minute", async () => {
  const { rig, upstream } = await setUp({ CRM_ID: "client", CRM_SECRET: "first-secret" });
  let [issued, revoked] = [0, 0];
  upstream.handlers["/token"] = (_, response) => {
    response.writeHead(200, { "content-type": "application/json" });
    response.end(JSON.stringify({ access_token: `token-${++issued}`, token_type: "Bearer", expires_in: 3600 }));
  };
  upstream.handlers["/me"] = ({ headers }, response) =>
    response.writeHead(Number(headers.authorization.split("-")[1]) > revoked ? 200 : 401).end();
  const threads = [await rig.thread(), await rig.thread(), await rig.thread()];
  const statusOf = async (thread) => (await thread.send("https://crm.test/me")).status;
  const statuses = (some) => Promise.all(some.map(statusOf));
  expect(await statuses(threads)).toEqual([200, 200, 200]);

  revoked = 1;
  expect(await statuses(threads.slice(0, 2))).toEqual([401, 401]);
  expect(await statuses(threads.slice(0, 2))).toEqual([200, 200]);
  await expect.poll(() => statusOf(threads[2])).toBe(200);
  expect(issued).toBe(2);

  revoked = 2;
  for (const _ of [1, 2, 3]) expect(await statusOf(threads[0])).toBe(401);
  expect(issued).toBe(2);
});

test("a thread's and a channel's secrets serve its turns, and not what runs between them", async () => {
  const { rig, keyOf } = await setUp({ SERVICE_KEY: "shared-key" });
  const thread = await rig.thread();
  for (const [scope, id] of [
    ["channel", "C1"],
    ["thread", thread.key],
  ]) {
    await rig.setSecret("SERVICE_KEY", `${scope}-key`, scope, id);
    expect(await keyOf(thread)).toBe(`${scope}-key`);
    await thread.endTurn();
    await expect.poll(() => keyOf(thread)).toBe("shared-key");
    await thread.beginTurn({ user_id: "UBOB" });
    expect(await keyOf(thread)).toBe(`${scope}-key`);
  }

  await thread.endTurn();
  thread.runner.report({ kind: "boot", state: "spawning" });
  await expect.poll(() => thread.runner.unacked).toEqual([]);
  await rig.setSecret("OTHER", "so that the proxy is up to date");
  expect(await keyOf(thread)).toBe("shared-key");

  // A sandbox clones its repository while it boots, which may be before any turn.
  rig.api.backend.onBoot = () => {};
  const { runtime_id } = await rig.api.client.spawn({ thread_key: "slack:C1:9.9" });
  await expect.poll(() => rig.api.backend.runners.get(runtime_id)?.welcome).toBeDefined();
  const runner = rig.api.backend.runners.get(runtime_id);
  const booting = rig.clientOf(await rig.proxyFor(runtime_id, runner.spec.proxyCredential));
  expect(await keyOf(booting)).toBe("channel-key");
  runner.report({ kind: "boot", state: "ready_for_prompt" });
  await expect.poll(() => keyOf(booting)).toBe("shared-key");
});

test("cut off, only model calls go out; a write waits for the API, and the audit catches up", async () => {
  const { rig, upstream } = await setUp();
  const thread = await rig.thread();
  await thread.send("https://service.test/before");
  await rig.stopReplica();

  const write = thread.send("https://service.test/waited", { method: "POST", body: "x" });
  const headers = { "x-api-key": placeholderFor("ANTHROPIC_API_KEY") };
  expect(
    (await thread.send("https://api.anthropic.com/v1/messages", { method: "POST", headers, body: "{}" })).status,
  ).toBe(200);
  expect(upstream.at("/v1/messages")[0].headers["x-api-key"]).toBe("dummy-key");
  expect((await thread.send("http://bobbin.internal/healthz")).json.code).toBe("API_UNAVAILABLE");
  expect(upstream.at("/waited")).toEqual([]);

  await rig.addReplica();
  expect((await write).status).toBe(200);
  expect([upstream.at("/waited").length, (await thread.writes()).length]).toEqual([1, 1]);
  await expect
    .poll(async () => (await rig.audit({})).map(({ path }) => path))
    .toEqual(["/waited", "/v1/messages", "/before"]);
});

test("cut off for too long, requests fail closed", async () => {
  const { rig, upstream } = await setUp({ BOBBIN_EGRESS_WAIT_SECONDS: "0.3" });
  const thread = await rig.thread();
  await thread.send("https://service.test/before");
  await rig.stopReplica();
  for (const [method, url] of [
    ["POST", "https://service.test/"],
    ["GET", "https://service.test/"],
    ["POST", "https://api.anthropic.com/v1/files"],
  ]) {
    expect((await thread.send(url, { method })).json.code).toBe("API_UNAVAILABLE");
  }
  expect(upstream.requests).toHaveLength(1);
});

test("a proxy's authority ends with its sandbox", async () => {
  const { rig, keyOf } = await setUp({ SERVICE_KEY: "shared-key", BOBBIN_EGRESS_WAIT_SECONDS: "0.3" });
  const thread = await rig.thread();
  expect(await keyOf(thread)).toBe("shared-key");
  await rig.api.call("POST", `/api/agents/${thread.runtimeId}/terminate`, {});
  await expect.poll(() => keyOf(thread)).toBe("API_UNAVAILABLE");
});

test("with a header allow-list, protocol headers survive and the dropped ones are logged by name", async () => {
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(line) });
  const { rig, upstream } = await setUp({ SERVICE_KEY: "shared-key", BOBBIN_EGRESS_ALLOW_HEADERS: "X-Team-*" }, log);
  const thread = await rig.thread();
  const kept = {
    "content-encoding": "gzip",
    "content-type": "application/x-git-upload-pack-request",
    "git-protocol": "version=2",
    "x-team-id": "7",
  };
  const headers = { ...kept, "x-key": placeholderFor("SERVICE_KEY"), "x-note": "private words" };
  await thread.send("https://service.test/r/git-upload-pack", { method: "POST", headers, body: "zipped" });
  expect(upstream.requests[0]).toMatchObject({ headers: { ...kept, "x-key": "shared-key" }, body: "zipped" });
  expect(upstream.requests[0].headers["x-note"]).toBeUndefined();
  await expect.poll(() => lines.join()).toContain("x-note");
  expect(lines.join()).not.toContain("private words");
});

test("audit records go once they are past keeping", async () => {
  const { rig } = await setUp({ BOBBIN_AUDIT_RETENTION_DAYS: "1" });
  const thread = await rig.thread();
  for (const path of ["/old", "/new"]) await thread.send(`https://service.test${path}`);
  await expect.poll(() => rig.audit({})).toHaveLength(2);
  await rig.api.query("update audit_log set at = at - interval '2 days' where path = '/old'");
  await rig.addReplica();
  await expect.poll(() => rig.audit({})).toMatchObject([{ path: "/new" }]);
});
