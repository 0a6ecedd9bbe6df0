import { afterAll, expect, onTestFinished, test } from "vitest";
import { ACCESS } from "../../api/base/auth/access.ts";
import { CONSOLE_LIMITS, SESSION_HEADER } from "../../protocol/console/contract.ts";
import { startTestApi } from "../support/api.ts";
import { hang } from "../support/turns.ts";

const SESSION = "/console/api/session";

const api = await startTestApi();
afterAll(() => api.close());
const makeKey = async (...scopes) => (await api.call("POST", "/admin/api-keys", { name: "someone", scopes })).body;

async function signIn(key = api.apiKey, more = {}) {
  const response = await fetch(api.url + SESSION, {
    method: "POST",
    headers: { authorization: `Bearer ${key}`, ...more },
  });
  const { token, routes } = await response.json();
  const setCookie = response.headers.get("set-cookie");
  const headers = { cookie: setCookie?.split(";")[0], [SESSION_HEADER]: token };
  return { status: response.status, setCookie, routes, token, headers };
}

const statusOf = async (headers, path = "/agent/threads", method = "GET", url = api.url) =>
  (await fetch(url + path, { method, headers })).status;

test("the cookie is HttpOnly and SameSite, and Secure behind HTTPS", async () => {
  expect((await signIn()).setCookie).toMatch(
    /^bobbin-\w+=[\w-]{43}; Max-Age=604800; Path=\/; HttpOnly; SameSite=Strict$/,
  );
  for (const hint of [{ origin: "https://bobbin.example" }, { "x-forwarded-proto": "https" }]) {
    const { setCookie, headers } = await signIn(api.apiKey, hint);
    expect(setCookie).toMatch(/^__Host-bobbin-.*; HttpOnly; Secure; SameSite=Strict$/);
    expect(await statusOf(headers)).toBe(200);
  }
});

test("neither half of a session is enough, so a request that another site caused does nothing", async () => {
  const [{ headers, token }, other] = [await signIn(), await signIn()];
  const { id } = await makeKey("agent");
  const revoke = (given) => statusOf(given, `/admin/api-keys/${id}`, "DELETE");
  expect(await revoke({ cookie: headers.cookie })).toBe(401);
  expect(await revoke({ cookie: headers.cookie, [SESSION_HEADER]: "" })).toBe(401);
  expect(await revoke({ cookie: headers.cookie, [SESSION_HEADER]: other.token })).toBe(401);
  expect(await revoke({ [SESSION_HEADER]: token })).toBe(401);
  expect(await statusOf({ cookie: headers.cookie }, SESSION)).toBe(401);
  expect(await revoke(headers)).toBe(200);

  const preflight = await fetch(api.url + SESSION, { method: "OPTIONS", headers: { origin: "https://other.example" } });
  expect(preflight.headers.get("access-control-allow-origin")).toBeNull();
});

test("a session works on every replica, and neither half is stored", async () => {
  const { headers, token } = await signIn();
  const replica = await startTestApi({ like: api });
  onTestFinished(() => replica.stop());
  expect(await statusOf(headers, SESSION, "GET", replica.url)).toBe(200);
  const stored = JSON.stringify(await api.query("select * from console_sessions"));
  expect(stored).not.toContain(token);
  expect(stored).not.toContain(headers.cookie.split("=")[1]);
});

const ENDINGS = {
  "its key is revoked": (key) => api.call("DELETE", `/admin/api-keys/${key.id}`),
  "it expires": (key) => api.query("update console_sessions set expires_at = now() where key_id = $1", [key.id]),
  "it signs out": (_key, headers) => statusOf(headers, SESSION, "DELETE"),
  "its key has too many newer ones": async ({ key }) => {
    for (let count = 0; count < CONSOLE_LIMITS.sessionsPerKey; count++) await signIn(key);
  },
};

test.each(Object.keys(ENDINGS))("a session ends when %s", async (ending) => {
  const key = await makeKey("admin");
  const { headers } = await signIn(key.key);
  expect(await statusOf(headers)).toBe(200);
  await ENDINGS[ending](key, headers);
  expect(await statusOf(headers)).toBe(401);
});

test("a session cannot renew itself, and only a key that can see a page signs in", async () => {
  expect(await statusOf((await signIn()).headers, SESSION, "POST")).toBe(403);
  expect((await signIn("bbn_wrong")).status).toBe(401);
  expect((await signIn((await makeKey("tools:*")).key)).status).toBe(403);
  expect((await signIn((await hang(api)).runner.agentToken)).status).toBe(403);
});

test.each(["agent:status", "workflows:digest"])(
  "a session of the scope %s passes the rows that its key does",
  async (scope) => {
    const { key } = await makeKey(scope);
    const { headers, routes } = await signIn(key);
    const guarded = Object.keys(ACCESS).filter((route) => ACCESS[route].scopes && !route.endsWith(SESSION));
    for (const route of guarded) {
      const [method, path] = route.replace(/{\w+}/g, "none").split(" ");
      const [bySession, byKey] = [
        await statusOf(headers, path, method),
        await statusOf({ "x-api-key": key }, path, method),
      ];
      expect(bySession, route).toBe(byKey);
      if (!routes.includes(route)) expect(bySession, route).toBe(403);
    }
    expect(routes.includes("GET /console/api/threads")).toBe(scope === "agent:status");
  },
);

test("the console's data needs a key, and only its files do not", async () => {
  // These begin a sign-in. oidc.test.ts has them.
  const isWayIn = (route) => /\/(sign-in|oidc)$/.test(route);
  for (const route of Object.keys(ACCESS).filter((route) => route.includes(" /console/api/") && !isWayIn(route))) {
    const [method, path] = route.split(" ");
    const body = path.endsWith("/link") ? JSON.stringify({ code: "made-up" }) : undefined;
    expect((await fetch(api.url + path, { method, body })).status, route).toBe(401);
  }
  const page = await fetch(api.url);
  expect(page.url).toBe(`${api.url}/console`);
  const policy = page.headers.get("content-security-policy");
  expect(policy).toMatch(/default-src 'none'.*frame-ancestors 'none'/);
  expect(policy).not.toMatch(/unsafe|\*|https?:|data:/);
  expect(await statusOf({ "if-none-match": page.headers.get("etag") }, "/console/threads")).toBe(304);
  expect(await statusOf({}, "/console/assets/app.js")).toBe(200);
  expect(await statusOf({}, "/console/assets/..%2Fbobbin.js")).toBe(404);
  expect(await statusOf({}, "/console/nothing")).toBe(404);
});
