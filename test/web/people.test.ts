import { afterAll, expect, test } from "vitest";
import { IDS } from "../../playground/slack/index.ts";
import { SESSION_HEADER } from "../../protocol/console/contract.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { keyOf, startWorld } from "../slackbot/support.ts";
import { linkFor } from "../support/people.ts";
import { freePort } from "../support/ports.ts";
import { says } from "./activity.ts";
import { button, gone, inspect, open, shows, startBrowser } from "./browser.ts";

const port = await freePort();
const apiEnv = { BOBBIN_API_PORT: String(port), BOBBIN_PUBLIC_URL: `http://127.0.0.1:${port}` };
const [world, browser] = await Promise.all([startWorld({ apiEnv }), startBrowser()]);
const { api, slack } = world;
afterAll(() => world.close());

const CLOSED = "There is no such thread in a channel that you are in";
const pageOf = (thread) => threadPagePath(keyOf(thread));

/** Presses the button under Bobbin's answer, and gives the link that Slack shows to that person alone. */
async function ownLink(user, thread) {
  await slack.click(world.replies(thread)[0], "Open in browser", { user });
  await world.handled();
  return /<(http:[^|>]+#[^|>]+)\|/.exec(world.lastWhisper(user))[1];
}

/** From the address in the thread, through Slack, and back to it. */
async function arrive(user, name, thread) {
  await world.settled(thread);
  const page = await browser.visitor(api);
  await page.goto(world.replies(thread)[0].blocks.at(-1).elements[0].url);
  await shows(page, "In the Slack thread, press Open in browser");

  const link = await ownLink(user, thread);
  const preview = await browser.visitor(api);
  await preview.goto(link);
  await shows(preview, `signs you in as ${name}`);
  await preview.close();

  await page.goto(link);
  await button(page, "Open the console").click();
  await button(page, "Sign out").waitFor();
  expect(page.url()).toBe(api.url + pageOf(thread));
  return page;
}

/** As the page's own script could ask. */
function statusFrom(page, path) {
  const ask = async ([url, header]) =>
    (await fetch(url, { headers: { [header]: localStorage.getItem("bobbin-session") } })).status;
  return page.evaluate(ask, [path, SESSION_HEADER]);
}

test("two people go from Slack to their own pages, and neither reaches the other's DM", async () => {
  const both = [];
  for (const [user, name, words] of [
    [IDS.you, "You", "Draft my resignation"],
    [IDS.teammate, "Teammate", "Plan the surprise party"],
  ]) {
    const thread = await slack.dm(words, { user });
    const page = await arrive(user, name, thread);
    await shows(page, words);
    const file = await api.client.upload({ thread_key: keyOf(thread), name: "a", mime_type: "text/plain", data: "" });
    const paths = [
      file.download_url,
      `/agent/threads/${keyOf(thread)}/events`,
      `/console/api/threads/${keyOf(thread)}`,
    ];
    both.push({ page, thread, words, paths });
  }

  for (const [own, other] of [both, both.toReversed()]) {
    const { page } = own;
    for (const path of own.paths) expect(await statusFrom(page, path), path).toBe(200);
    for (const path of other.paths) expect(await statusFrom(page, path), path).toBe(404);
    await page.goto(pageOf(other.thread));
    await shows(page, CLOSED);
    expect(await page.content()).not.toContain(other.words);
    await open(page, "threads");
    await shows(page, own.words);
    expect(await page.content()).not.toContain(other.words);
  }

  // Someone else's link says so before it replaces a session.
  const { page } = both[0];
  await page.goto(await linkFor(api, IDS.teammate));
  await shows(page, "You are signed in as You");
  await inspect(page, "sign-in-link");
  await button(page, "Close").click();
  await shows(page, both[0].words);
});

test("an open page loses a channel's thread when its reader leaves, and its session when they are deactivated", async () => {
  const reader = slack.workspace.addUser({ name: "Reader" });
  const { id: channel } = slack.workspace.addChannel({ kind: "group" });
  const thread = await slack.mention("Rename the secret project", { channel });
  const page = await arrive(reader.id, "Reader", thread);
  await slack.mention("@hang", { thread });
  const turn = await world.turn(thread, 1);
  turn.emit(says("Said while they are here."));
  await shows(page, "Said while they are here.");

  await slack.leave(reader.id, channel);
  await shows(page, CLOSED);
  turn.answer("Said after they left.");
  await world.settled(thread);
  expect(await page.content()).not.toContain("Said after they left.");

  reader.deleted = true;
  await slack.deliver({ type: "user_change", user: { id: reader.id, deleted: true } });
  await world.handled();
  await open(page, "threads");
  await shows(page, "may not use Bobbin");
  await gone(button(page, "Sign out"));
});

test("a page that opens while Slack cannot be asked says so, and carries on by itself", async () => {
  const thread = await slack.dm("Count the sheep");
  const page = await arrive(IDS.you, "You", thread);
  const away = { status: 429, json: { message: "Slack cannot be asked." } };
  await page.route("**/console/api/session", (route) => route.fulfill(away), { times: 1 });
  await page.reload();
  await shows(page, "Slack cannot be asked. This page keeps trying.");
  await shows(page, "Count the sheep");
});
