import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, expect, test } from "vitest";
import { createAsking } from "../../api/connections/ask.ts";
import { listen } from "../../lib/listen.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { checkView } from "../../playground/slack/rules/views.ts";
import { renderStarted } from "../../slackbot/render/connections.ts";
import { renderHome } from "../../slackbot/render/home.ts";
import { everythingStored, startWorld } from "./support.ts";

const CODE = "code-f3a91c77";
const TOKEN = "token-5be0d412";
const provider = { isApproved: false, slowMs: 0 };
const server = createServer(async (request, response) => {
  const form = new URLSearchParams(await text(request));
  const send = (status, body) =>
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  if (request.url === "/device")
    return send(200, {
      device_code: "d",
      user_code: "WOOL-1234",
      verification_uri: `${url}/enter`,
      expires_in: 600,
      interval: 1,
    });
  await new Promise((resolve) => setTimeout(resolve, provider.slowMs));
  if (form.has("device_code") ? provider.isApproved : form.get("code") === CODE)
    return send(200, { access_token: TOKEN, token_type: "bearer" });
  send(400, { error: form.has("device_code") ? "authorization_pending" : "invalid_grant" });
});
const { url } = await listen(server, "127.0.0.1", 0, "another port");
const yarn = { name: "YARN_TOKEN", title: "Yarn Shop", clientId: "bobbin", tokenEndpoint: `${url}/token` };
const byBrowser = { ...yarn, authorizationEndpoint: `${url}/authorize` };

const [world, open] = await Promise.all([
  startWorld(),
  startWorld({ apiEnv: { BOBBIN_PUBLIC_URL: "https://bobbin.example" } }),
]);
const { slack } = world;
afterAll(() => Promise.all([world.close(), open.close(), server.close()]));

/** A new person's turn finds that it lacks their account. */
async function need(service, { slack, api, ...within } = world, how = "mention") {
  const user = slack.workspace.addUser({ name: "Knitter" }).id;
  await slack.join(user, IDS.general);
  const thread = await slack[how]("@hang", { user });
  const turn = await within.turn(thread);
  await expect.poll(async () => (await api.client.execution(turn.execution_id)).status).toBe("running");
  await createAsking(api.core.db).ask(service, { turnId: turn.execution_id });
  turn.answer("I am waiting.");
  await within.settled(thread);
  const direct = () =>
    slack.workspace.messages.filter(({ channel }) => channel === slack.workspace.directChannel(user).id);
  const press = async (label, message = slack.ephemerals(user).at(-1)) => {
    await slack.click(message, label, { user });
    await within.handled();
    return within.lastWhisper(user);
  };
  return { user, thread, direct, press };
}

test("the asker alone gets Connect, in the thread and once in a direct message; a device code then wakes the thread", async () => {
  slack.fault("chat.postMessage", { loseResponse: true, when: ({ channel }) => channel.startsWith("U") });
  const { user, thread, direct, press } = await need({ ...yarn, deviceEndpoint: `${url}/device` });
  expect(world.texts(thread)).toEqual(["I am waiting."]);
  expect(slack.ephemerals(user)).toMatchObject([{ thread_ts: thread.ts }]);
  expect(direct().map(shownText)).toEqual([expect.stringMatching(/Yarn Shop.*your request.*Connect Yarn Shop/s)]);

  expect(await press("Connect Yarn Shop", direct()[0])).toMatch(/\/enter\|.*WOOL-1234/);
  provider.isApproved = true;
  expect((await world.turn(thread, 1)).text).toContain("now connected");
  expect(await world.settled(thread)).toEqual(["I am waiting.", "Done."]);
  await press("Not now", slack.ephemerals(user)[0]);
  expect(shownText(slack.ephemerals(user)[0])).toContain("connected already");

  await slack.command("/connections", { user });
  await world.handled();
  expect(world.lastWhisper(user)).toMatch(/Yarn Shop\*\nConnected/);
  expect(await press("Disconnect")).toContain("Disconnected.");
  expect(world.lastWhisper(user)).not.toMatch(/\nConnected/);
});

async function pasteForm({ user, thread, press }) {
  const steps = await press("Connect Yarn Shop");
  expect(slack.ephemerals(user).at(-1).thread_ts).toBe(thread.ts);
  const { searchParams } = new URL(/<(http[^|]+)\|/.exec(steps)[1].replaceAll("&amp;", "&"));
  await press("Paste the address");
  const address = `${searchParams.get("redirect_uri")}?code=${CODE}&state=${searchParams.get("state")}`;
  return { address, form: () => slack.workspace.views.forms.get(user) };
}

test("with no public address, the browser's last address goes through a form, and its code is stored nowhere", async () => {
  const asked = await need(byBrowser);
  const { user, thread } = asked;
  const { address, form } = await pasteForm(asked);
  await slack.submit({ address: TOKEN }, user);
  expect(form().errors.address).toContain("not an address");
  await slack.dm(address, { user });
  await world.handled();
  expect(world.lastWhisper(user)).toContain("press *Paste the address*");

  await slack.submit({ address }, user);
  expect(shownText(form())).toContain("Yarn Shop is connected");
  await world.turn(thread, 1);
  await world.settled(thread);
  const stored = await everythingStored(world);
  for (const secret of [CODE, TOKEN]) expect(stored).not.toContain(secret);

  const home = () => shownText(slack.workspace.views.homes.get(user));
  await slack.openHome(user);
  await world.handled();
  expect(home()).toMatch(/Your accounts\n\*Yarn Shop\*\nConnected/);
  await slack.clickHome("Disconnect", { user });
  await world.handled();
  expect(home()).not.toMatch(/\nConnected/);
});

test("a provider that is slower than Slack's three seconds still ends in the form", async () => {
  const asked = await need(byBrowser);
  const { address, form } = await pasteForm(asked);
  provider.slowMs = 2400;
  await slack.submit({ address }, asked.user);
  await expect.poll(() => shownText(form())).toContain("is connected");
  provider.slowMs = 0;
});

test("Not now ends the wait, and a button that is out of date says so", async () => {
  const { thread, direct, press } = await need(byBrowser);
  expect(await press("Not now")).toContain("Not connected");
  await expect.poll(() => world.texts(thread).at(-1)).toContain("was not connected");
  expect(await press("Connect Yarn Shop", direct()[0])).toContain("Nothing waits");
});

test("with a public address, Connect gives the person's own link to their Connections page", async () => {
  const { user, thread, press } = await need(yarn, open, "dm");
  expect(open.slack.ephemerals(user)).toEqual([]);
  const offer = open.replies(thread).find((message) => shownText(message).includes("Connect Yarn Shop"));
  expect(await press("Connect Yarn Shop", offer)).toContain("<https://bobbin.example/console/connections#sign-in=");
});

test("the fullest App Home is within Slack's limits", () => {
  const many = (item) => Array.from({ length: 20 }, () => item);
  const at = new Date(0).toISOString();
  const spent = { turns: 0, tokens: 0, cost_usd: null };
  const overview = {
    turns: many({ execution_id: "e", thread_key: "k", title: "t", status: "running", created_at: at }),
    approvals: many({ summary: "s", requester: null, card: null, expires_at: at }),
    schedules: many({ schedule_id: "s", prompt: "p", next_run_at: at }),
    spending: { today: spent, last_30_days: spent, daily_cap: { usd: null, tokens: null } },
  };
  const connections = many({ name: "N", title: "T".repeat(500), status: "needs_login", is_awaited: true });
  const accountReply = renderStarted("N", { way: "oauth", text: "Go." });
  const view = renderHome("https://example.slack.com/", overview, { hasPages: true, connections, accountReply });
  expect(checkView("home", "V1", view).blocks.length).toBeLessThanOrEqual(100);
});

test.each([2000, 4000])("a provider's link of %i characters is shown whole, or not at all", (length) => {
  const address = `https://login.example/?scope=${"s".repeat(length - 50)}&state=end`;
  const { text } = renderStarted("N", { way: "oauth", text: `[Open login.example](${address}) and approve.` });
  expect(text).toContain(length > 3000 ? "too long for Slack" : "state=end|Open");
});
