import { afterAll, expect, test } from "vitest";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { startTestApi } from "../support/api.ts";
import { button, shows, startBrowser } from "./browser.ts";

const api = await startTestApi();
afterAll(() => api.close());
const browser = await startBrowser();

const issue = async (key) => (await api.call("POST", "/admin/sign-in-links", undefined, key)).body.path;
const spend = (path) =>
  fetch(`${api.url}/console/api/session/link`, { method: "POST", body: JSON.stringify({ code: path.split("=")[1] }) });

test("a preview that runs the page leaves the link whole, and a press signs in once", async () => {
  const path = await issue();
  const page = await browser.visitor(api);
  await page.goto(api.url + path);
  await button(page, "Open the console").waitFor();
  await page.reload();
  await button(page, "Open the console").click();
  await button(page, "Sign out").waitFor();
  expect(page.url()).not.toContain("sign-in");

  await button(page, "Sign out").click();
  await shows(page, "Sign in to Bobbin");
  await page.goto(api.url + path);
  await shows(page, "This link has been used or has expired");
  await page.getByLabel("API key").waitFor();
});

test("of callers who race one gets a session, which cannot make itself another link", async () => {
  const path = await issue();
  const replies = await Promise.all([1, 2, 3, 4].map(() => spend(path)));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
  const won = replies.find(({ ok }) => ok);
  const headers = { cookie: won.headers.get("set-cookie").split(";")[0], [SESSION_HEADER]: (await won.json()).token };
  expect((await fetch(`${api.url}/admin/api-keys`, { headers })).status).toBe(200);
  expect((await fetch(`${api.url}/admin/sign-in-links`, { method: "POST", headers })).status).toBe(403);
});

test("a link ends with its time or its key", async () => {
  const old = await issue();
  await api.query("update sign_in_links set expires_at = now()");
  expect((await spend(old)).status).toBe(401);

  const { id, key } = (await api.call("POST", "/admin/api-keys", { name: "leaver", scopes: ["admin"] })).body;
  const path = await issue(key);
  await api.call("DELETE", `/admin/api-keys/${id}`);
  expect((await spend(path)).status).toBe(401);
});
