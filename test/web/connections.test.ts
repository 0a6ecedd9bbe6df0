import { randomUUID } from "node:crypto";
import { afterAll, expect, test } from "vitest";
import { scopeOfSandbox } from "../../api/conversations/sandboxes/scope.ts";
import { findFreePort } from "../../cli/ports.ts";
import { startProvider } from "../api/connections/provider.ts";
import { startConnections } from "../api/connections/support.ts";
import { header } from "../api/secrets/support.ts";
import { fakeDirectory } from "../support/directory.ts";
import { personSession, signInPerson } from "../support/people.ts";
import { attemptOf } from "../support/turns.ts";
import { button, inspect, shows, startBrowser, submitDialog } from "./browser.ts";

const [provider, port, { visitor }] = await Promise.all([startProvider(), findFreePort(), startBrowser()]);
const api = await startConnections({
  env: { BOBBIN_API_PORT: `${port}`, BOBBIN_PUBLIC_URL: `http://127.0.0.1:${port}` },
});
const directory = await fakeDirectory(api, { UADA: { channels: ["C1"] }, UBEN: { channels: ["C1"] } });
const oauth = { issuer: provider.issuer, scopes: ["openid", "offline_access"] };
api.declare([
  header("CALENDAR", { connect: { title: "Calendar", ...oauth } }),
  header("WIKI", { connect: { title: "Wiki", ...oauth, flow: "device" } }),
  header("TRACKER", { connect: { title: "Tracker", tokenPage: "https://tracker.example/tokens" } }),
]);
afterAll(async () => {
  await directory.close();
  await Promise.all([api.close(), provider.close()]);
});

const open = async (person) => signInPerson(await visitor(api, [provider.issuer]), api, person, "/console/connections");
const card = (page, name) => page.getByRole("region", { name });

test("a person connects in each way, and disconnects", async () => {
  const turn = await api.turnOf("UADA");
  await turn.use("CALENDAR");
  await turn.end();
  const page = await open("UADA");
  await shows(card(page, "Calendar"), "a thread waits for this");

  await submitDialog(button(card(page, "Tracker"), "Paste a token"), { Token: "her-own-token" });
  await shows(page, "Tracker is connected.");
  await button(card(page, "Wiki"), "Connect").click();
  const user_code = await page.locator(".user-code").textContent();
  await inspect(page, "connections");
  await provider.approve({ url: await card(page, "Wiki").getByRole("link").getAttribute("href"), user_code }, "ada");
  await shows(card(page, "Wiki"), /^connected$/);

  await button(card(page, "Calendar"), "Connect").click();
  await page.getByLabel("Account").fill("ada");
  await button(page, "Approve").click();
  await shows(page, "Calendar is connected.");
  expect(page.url()).toBe(`${api.url}/console/connections`);
  await turn.settled();
  expect(await turn.wakes()).toHaveLength(1);

  await submitDialog(button(card(page, "Calendar"), "Disconnect"));
  await shows(page, "Calendar is disconnected.");
  await shows(card(page, "Calendar"), "not connected");
});

test("a provider's answer to someone else's attempt connects nothing, and a refusal is shown", async () => {
  const page = await open("UBEN");
  const { body: started } = await api.as("UADA").post("CALENDAR/start");
  await page.goto(await provider.approve(started, "ben"));
  await button(page, "Finish connecting").click();
  await shows(page, "This is not from an attempt of yours");
  expect(await api.query("select from config where key = 'CALENDAR'")).toEqual([]);

  await button(card(page, "Calendar"), "Connect").click();
  await button(page, "Approve").click();
  await shows(card(page, "Calendar"), "You did not approve it");
  await inspect(page, "connections-refused");
});

test("a thread's page asks its person, says when they decline, and is returned to once they connect", async () => {
  const [ben, key] = [await personSession(api, "UBEN"), `web:${randomUUID()}`];
  async function need(reply_id) {
    const { body } = await ben.call("POST", `/console/api/threads/${key}/replies`, { reply_id, text: "@hang" });
    const turn = await attemptOf(api, body);
    const [{ runtime_id }] = await api.query("select runtime_id from executions where id = $1", [body.execution_id]);
    await api.resolve("CALENDAR", { scope: await scopeOfSandbox(api.core.db, runtime_id) });
    turn.done({ result: "I am waiting for your calendar." });
    return `/console/t/${body.id}`;
  }
  const address = await need("first");
  const page = await signInPerson(await visitor(api, [provider.issuer]), api, "UBEN", address);
  await button(card(page, "Calendar"), "Not now").click();
  await shows(page, "Calendar was not connected");

  await need("second");
  await page.reload();
  await button(card(page, "Calendar"), "Connect").waitFor();
  await shows(page.locator(".summary"), "needs a connection");
  await inspect(page, "thread-connect");
  await button(card(page, "Calendar"), "Connect").click();
  await page.getByLabel("Account").fill("ben");
  await button(page, "Approve").click();
  await page.waitForURL(api.url + address);
  await shows(page, "Calendar account is now connected");
});
