import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { oidcConfigOf } from "../../api/people/settings.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { reply, slackKey, startTeam, webKey } from "../api/people/support.ts";
import { startTestApi } from "../support/api.ts";
import { launchChromium } from "../support/chromium.ts";
import { newJwk, startOpenId } from "../support/openid.ts";
import { freePort } from "../support/ports.ts";
import { ask } from "../support/turns.ts";
import { button, inspect, shows } from "./browser.ts";

const accounts = {
  ada: { name: "Ada at work", email: "ada@acme.example" },
  cy: { name: "Cy", email: "Cy@Acme.example" },
  contractor: { email: "one@other.example" },
  stranger: { email: "two@other.example" },
  lookalike: { email: "cy@evil-acme.example" },
  leaver: { email: "leaver@acme.example" },
  unverified: { email: "ada@acme.example", email_verified: false },
  unsaid: { email: "ada@acme.example", email_verified: undefined },
  nameless: {},
};
const people = {
  UADA: { name: "Ada", email: "ada@acme.example", channels: ["CENG"] },
  ULEAVER: { name: "Leaver", email: "leaver@acme.example", barred: "their Slack account is deactivated." },
};
const port = await freePort();
const openId = await startOpenId(`http://127.0.0.1:${port}`, accounts);
const allowed = { BOBBIN_OIDC_ALLOWED: "@acme.example, One@other.example" };
const team = await startTeam(people, { ...openId.env, ...allowed, BOBBIN_API_PORT: String(port) });
const { api } = team;
const browser = await launchChromium();
afterAll(() => Promise.all([browser.close(), team.close(), openId.close()]));
afterEach(() => {
  openId.intercept = undefined;
  vi.useRealTimers();
});

async function replica(env) {
  const other = await startTestApi({ like: api, env: { BOBBIN_API_PORT: "0", ...env } });
  onTestFinished(() => other.stop());
  return other;
}

const begin = async (at = api) => (await at.call("POST", "/console/api/sign-in/oidc", {}, null)).body;

async function finish(attempt, answer, at = api) {
  const body = JSON.stringify({ attempt, answer: String(answer) });
  const response = await fetch(`${at.url}/console/api/session/oidc`, { method: "POST", body });
  const { token, person, message } = await response.json();
  const cookie = response.headers.get("set-cookie");
  const headers = cookie && { cookie: cookie.split(";")[0], [SESSION_HEADER]: token };
  const call = async (method, path, sent, to = at) => {
    const answer = await fetch(to.url + path, { method, headers, body: JSON.stringify(sent) });
    return { status: answer.status, body: await answer.json() };
  };
  return { status: response.status, person, message, cookie, call };
}

/** `asking` and `answering` replace parameters on the way there and on the way back. */
async function signIn(login, { at = api, asking = {}, answering = {} } = {}) {
  const { url, attempt } = await begin(at);
  const address = new URL(url);
  for (const [name, value] of Object.entries(asking)) address.searchParams.set(name, value);
  const answer = await openId.answer(address, login);
  for (const [name, value] of Object.entries(answering)) value ? answer.set(name, value) : answer.delete(name);
  return finish(attempt, answer, at);
}

const refused = (words, status = 401) => ({ status, cookie: null, message: expect.stringMatching(words) });

describe("in a browser", () => {
  async function visit(path) {
    const page = await (await browser.newContext()).newPage();
    await page.goto(api.url + path);
    return page;
  }
  const start = (page) => button(page, `Sign in with ${new URL(openId.issuer).host}`).click();
  async function logIn(page, login) {
    await start(page);
    await page.getByLabel("Login").fill(login);
    await page.keyboard.press("Enter");
  }

  test("someone who is refused can try another account, and ends on the thread that they wanted", async () => {
    const key = slackKey("CENG");
    await ask(api, key, "Why is the build red?");
    const page = await visit(threadPagePath(key));
    await shows(page, "Sign in to see this thread");
    await inspect(page, "sign-in");
    await logIn(page, "stranger");
    await shows(page, "two@other.example may not use Bobbin");
    await logIn(page, "ada");
    await shows(page, "Why is the build red?");
    expect(page.url()).toBe(api.url + threadPagePath(key));
    expect(await page.context().cookies(api.url)).toMatchObject([{ sameSite: "Strict", httpOnly: true }]);
    await page.reload();
    await shows(page, "Why is the build red?");
    await button(page, "Sign out").click();
    await shows(page, "Sign in to see this thread");
    // At a shared computer, the provider's own session must not let the next person straight in.
    await start(page);
    await page.getByLabel("Login").waitFor();
  });

  test("an answer that this tab did not ask for signs nobody in", async () => {
    const page = await visit(`/console/oidc/callback?${await openId.answer((await begin()).url, "cy")}`);
    await shows(page, "This sign-in was not begun in this tab");
    expect([page.url(), await page.context().cookies()]).toEqual([`${api.url}/console`, []]);
  });

  test("a provider that is down stops no start, and is named on the page", async () => {
    openId.intercept = (request) => request.socket.destroy();
    const other = await replica();
    const page = await visit("/console");
    await page.route("**/sign-in/oidc", async (route) =>
      route.fulfill({ response: await route.fetch({ url: `${other.url}/console/api/sign-in/oidc` }) }),
    );
    await start(page);
    await shows(page, "is not answering as it should");
    openId.intercept = undefined;
    await logIn(page, "cy");
    await button(page, "Sign out").waitFor();
  });
});

describe("who is admitted", () => {
  test("whom Slack knows, as that person; others by the list, for half a day, and to no channel", async () => {
    const [ada, cy] = [await signIn("ada"), await signIn("cy")];
    expect(ada).toMatchObject({ person: { id: "UADA", name: "Ada" }, cookie: expect.stringContaining("Age=604800") });
    expect(cy).toMatchObject({ person: { name: "Cy" }, cookie: expect.stringContaining("Age=43200") });
    expect((await signIn("contractor")).person.name).toBe("one@other.example");
    const { thread_key } = await ask(api, slackKey("CENG"), "hi");
    const own = webKey();
    const { execution_id } = (await reply(cy, own, "hi")).body;
    expect((await api.client.execution(execution_id)).origin.requester).toMatch(/^oidc:\w{24}$/);
    expect((await cy.call("GET", "/console/api/threads")).body.threads).toMatchObject([{ thread_key: own }]);
    expect((await cy.call("GET", `/console/api/threads/${thread_key}`)).status).toBe(404);
    expect((await ada.call("GET", `/console/api/threads/${own}`)).status).toBe(404);
  });

  test.each([
    ["stranger", /may not use Bobbin/],
    ["lookalike", /may not use Bobbin/],
    ["leaver", /may not use Bobbin/],
    ["unverified", /has not verified/],
    ["unsaid", /has not verified/],
    ["nameless", /did not give your email/],
    ["someone who says no", /access_denied/],
  ])("not: %s", async (login, words) => {
    expect(await signIn(login)).toMatchObject(refused(words));
  });

  test("an address that passes to another account brings nothing with it", async () => {
    accounts.successor = accounts.cy;
    expect((await signIn("successor")).person.id).not.toBe((await signIn("cy")).person.id);
  });

  test("joining Slack ends the earlier sessions, and leaving it does not make a stranger again", async () => {
    accounts.dee = { email: "dee@acme.example" };
    const before = await signIn("dee");
    people.UDEE = { name: "Dee", email: "dee@acme.example" };
    expect((await signIn("dee")).person.id).toBe("UDEE");
    expect((await before.call("GET", "/console/api/session")).status).toBe(401);
    people.UDEE = { barred: "their Slack account is deactivated." };
    expect(await signIn("dee")).toMatchObject(refused(/may not use Bobbin/));
  });

  test("someone taken off the list is signed out", async () => {
    const contractor = await signIn("contractor");
    const stricter = await replica({ BOBBIN_OIDC_ALLOWED: "@acme.example" });
    expect((await contractor.call("GET", "/console/api/threads", undefined, stricter)).status).toBe(401);
  });
});

describe("the provider's answer", () => {
  test.each([
    ["state", { answering: { state: "other" } }, /not begun in this tab/],
    ["issuer", { answering: { iss: "http://localhost:1" } }, /"iss"/],
    ["issuer, by leaving it out", { answering: { iss: null } }, /"iss"/],
    ["nonce", { asking: { nonce: "other" } }, /"nonce"/],
    ["PKCE challenge", { asking: { code_challenge: "x".repeat(43) } }, /invalid_grant/],
  ])("is refused with another %s", async (_, changes, words) => {
    expect(await signIn("ada", changes)).toMatchObject(refused(words));
  });

  test("is refused with a token that the provider's keys did not sign", async () => {
    const keys = JSON.stringify({ keys: [newJwk("publicKey")] });
    openId.intercept = (request, response) =>
      request.url === "/jwks" && response.setHeader("content-type", "application/json").end(keys);
    expect(await signIn("ada", { at: await replica() })).toMatchObject(refused(/signature/));
  });

  test("works on any replica, once, and not late", async () => {
    const [{ url, attempt }, late] = [await begin(), await begin()];
    const [answer, lateAnswer] = [await openId.answer(url, "ada"), await openId.answer(late.url, "ada")];
    expect((await finish(attempt, answer, await replica())).status).toBe(200);
    expect(await finish(attempt, answer)).toMatchObject(refused(/invalid_grant/));
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 16 * 60_000 });
    expect(await finish(late.attempt, lateAnswer)).toMatchObject(refused(/too long/));
  });

  test("is a 503 if the provider fails half way, or calls itself by another name", async () => {
    openId.intercept = (request, response) => request.url === "/token" && response.writeHead(502).end("Bad gateway");
    expect(await signIn("ada")).toMatchObject(refused(/not answering/, 503));
    const misnamed = await replica({ BOBBIN_OIDC_ISSUER: `${openId.issuer}/?other` });
    expect((await begin(misnamed)).code).toBe("PROVIDER_UNAVAILABLE");
  });

  test("is asked for with a secret that a provider need not decode", async () => {
    const sent = [];
    openId.intercept = ({ url, headers }) => void (url === "/token" && sent.push(headers.authorization));
    await signIn("ada", { at: await replica({ BOBBIN_OIDC_CLIENT_SECRET: "a-b_c.d" }) });
    expect(sent[0]).toBe(`Basic ${btoa("bobbin:a-b_c.d")}`);
  });

  test("comes for a public client, and for one that must post its secret", async () => {
    const at = await replica({ BOBBIN_OIDC_CLIENT_ID: "public", BOBBIN_OIDC_CLIENT_SECRET: "" });
    expect((await signIn("ada", { at })).status).toBe(200);
    openId.intercept = (request, response) =>
      request.headers.authorization?.startsWith("Basic") && response.writeHead(401).end();
    expect((await signIn("ada")).status).toBe(200);
  });
});

test.each([
  [{ BOBBIN_PUBLIC_URL: "" }, "also needs BOBBIN_PUBLIC_URL"],
  [{ BOBBIN_PUBLIC_URL: "https://acme.example/bobbin" }, "must have no path"],
  [{ BOBBIN_OIDC_ISSUER: "" }, "also needs BOBBIN_OIDC_ISSUER"],
  [{ BOBBIN_OIDC_ISSUER: "http://login.example" }, "must be an https URL"],
  [{ BOBBIN_OIDC_ISSUER: "https://login.example/.well-known/openid-configuration" }, "the issuer alone"],
  [{ BOBBIN_OIDC_ALLOWED: "acme.example" }, "domains such as @acme.example"],
])("the settings %o stop the start", (env, words) => {
  expect(() => oidcConfigOf({ ...openId.env, ...env })).toThrow(words);
});
