import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { IDS, permalink, shownText } from "../../playground/slack/index.ts";
import { checkBlocks } from "../../playground/slack/rules/blocks.ts";
import { findPings } from "../../playground/slack/rules/pings.ts";
import { threadPagePath } from "../../protocol/console/thread-id.ts";
import { renderSaid } from "../../slackbot/render/pages.ts";
import { personSession } from "../support/people.ts";
import { everythingStored, keyOf, startWorld } from "./support.ts";

const SITE = "https://bobbin.example";
const world = await startWorld({ apiEnv: { BOBBIN_PUBLIC_URL: SITE } });
const { api, slack } = world;
afterAll(() => world.close());

const pageOf = (thread) => SITE + threadPagePath(keyOf(thread));
const linkIn = (shown) => /<(https:[^|>]+#[^|>]+)\|/.exec(shown)?.[1];
const redeem = (link) =>
  fetch(`${api.url}/console/api/session/link`, {
    method: "POST",
    body: JSON.stringify({ code: link.split("=").at(-1) }),
  });

async function answered(text = "hello") {
  const thread = await slack.mention(text);
  await world.settled(thread);
  return thread;
}

async function reply(session, thread, text, more = {}) {
  const path = `/console/api/threads/${encodeURIComponent(keyOf(thread))}/replies`;
  const { status, body } = await session.call("POST", path, { reply_id: randomUUID(), text, ...more });
  expect(status, body.message).toBe(200);
}

test("the progress line, its summary and the answer link to the page, with no preview and no code", async () => {
  const thread = await slack.mention("@hang");
  const turn = await world.turn(thread);
  const progress = await world.progressShows(thread, /Open in browser/);
  expect(progress.blocks.at(-1).elements).toMatchObject([{ url: pageOf(thread) }]);
  turn.answer("Done.");
  await world.settled(thread);
  expect(shownText(world.progress(thread))).toContain(`<${pageOf(thread)}|`);
  expect(world.replies(thread)[0].blocks.at(-1).elements).toMatchObject([{ url: pageOf(thread) }]);
  for (const { args } of slack.calls.filter(({ method }) => method === "chat.postMessage"))
    expect(args).toMatchObject({ unfurl_links: "false", unfurl_media: "false" });
});

test("the button is no part of the answer: a question is still followed, and a retry keeps the link", async () => {
  const thread = await slack.mention("@hang");
  await slack.say("I am curious too", { thread, user: IDS.teammate });
  (await world.turn(thread)).answer("Which yarn?");
  await world.settled(thread);
  await slack.say("wool @hang", { thread });
  (await world.turn(thread, 1)).done({ is_error: true, result: "It broke." });
  await world.settled(thread);
  const failure = world.replies(thread).at(-1);
  await slack.click(failure, "Retry");
  (await world.turn(thread, 2)).answer("Done.");
  await world.settled(thread);
  expect(shownText(failure)).toMatch(/Retried by .*\nOpen in browser$/);
});

test("each person who presses gets a link of their own to that thread, which is stored nowhere and works once", async () => {
  const thread = await answered();
  const links = [];
  for (const user of [IDS.you, IDS.teammate]) {
    await slack.click(world.replies(thread)[0], "Open in browser", { user });
    await world.handled();
    links.push(linkIn(world.lastWhisper(user)));
  }
  const stored = await everythingStored(world);
  const seenByAll = JSON.stringify(slack.workspace.messages.filter(({ visibleTo }) => !visibleTo));
  for (const link of links) {
    expect(link.split("#")[0]).toBe(pageOf(thread));
    expect(stored + seenByAll).not.toContain(link.split("=").at(-1));
  }
  const people = await Promise.all(links.map(async (link) => (await (await redeem(link)).json()).person.id));
  expect(people).toEqual([IDS.you, IDS.teammate]);
  expect((await redeem(links[0])).status).toBe(401);
});

test("/signin goes on to the thread that it is said in, or whose address follows it", async () => {
  const thread = await answered();
  const destination = async (sending) => {
    await sending;
    await world.handled();
    return linkIn(world.lastWhisper())?.split("#")[0];
  };
  expect(await destination(slack.mention("/signin", { thread }))).toBe(pageOf(thread));
  expect(await destination(slack.command("/signin"))).toBe(`${SITE}/console`);
  expect(await destination(slack.command(`/signin ${pageOf(thread)}`))).toBe(pageOf(thread));
  expect(await destination(slack.dm("/signin"))).toBe(`${SITE}/console`);
  expect(slack.ephemerals().at(-1).thread_ts).toBeUndefined();
  expect(await destination(slack.command(`/signin ${permalink(thread)}`))).toBe(pageOf(thread));
  expect(await destination(slack.command("/signin https://elsewhere.example/"))).toBeUndefined();
  expect(world.lastWhisper()).toContain("not the address of a thread");
  expect(await world.executions(thread)).toHaveLength(1);
});

test("the App Home gives a link only when asked, and a guest or an outsider gets none", async () => {
  const home = () => shownText(slack.workspace.views.homes.get(IDS.you));
  await slack.openHome();
  await world.handled();
  expect(linkIn(home())).toBeUndefined();
  await slack.clickHome("Sign in");
  await world.handled();
  expect(await everythingStored(world)).not.toContain(linkIn(home()).split("=").at(-1));
  expect((await redeem(linkIn(home()))).status).toBe(200);

  const thread = await answered();
  const guest = slack.workspace.addUser({ name: "Guest", guest: "multi" }).id;
  await slack.join(guest, IDS.general);
  for (const user of [guest, IDS.outsider]) {
    await slack.click(world.replies(thread)[0], "Open in browser", { user });
    await world.handled();
    expect(linkIn(world.lastWhisper(user))).toBeUndefined();
  }
});

test("a reply on the page shows once, as text, with its files, before its answer, and the agent hears it once", async () => {
  const thread = await answered();
  const session = await personSession(api, IDS.teammate);
  const file = {
    thread_key: keyOf(thread),
    name: "plan.txt",
    mime_type: "text/plain",
    data: btoa("knit"),
    share: false,
  };
  const { body: uploaded } = await session.call("POST", "/agent/attachments/upload", file);
  slack.fault("chat.postMessage", { loseResponse: true });
  const text = `<@${IDS.botUser}> <!channel> *make* it <https://evil.example|blue>`;
  await reply(session, thread, text, { attachment_ids: [uploaded.id] });
  await world.turn(thread, 1);
  await world.settled(thread);

  const [, said, shared, answer, ...more] = world.replies(thread);
  expect(shownText(said)).toBe(`*Teammate* wrote <${pageOf(thread)}|in the browser>\n${text}`);
  expect(said.pings).toEqual([]);
  expect(shared.files.map(({ name, bytes }) => [name, String(bytes)])).toEqual([["plan.txt", "knit"]]);
  expect(shownText(answer)).toMatch(/^Done/);
  expect(more).toEqual([]);
  expect(await world.executions(thread)).toHaveLength(2);

  await slack.mention("and a hat", { thread });
  expect((await world.turn(thread, 2)).text).not.toMatch(/blue|plan\.txt/);
  await world.settled(thread);
});

test("a reply on the page brings what was said in Slack meanwhile, once, and nothing from before /new", async () => {
  const thread = await answered();
  const session = await personSession(api, IDS.you);
  const remark = async (text) => {
    await slack.say(text, { thread, user: IDS.teammate });
    await world.settled(thread);
  };
  const heard = async (index) => {
    const { text } = await world.turn(thread, index);
    await world.settled(thread);
    return text;
  };
  await remark("the wool is green");
  await reply(session, thread, "do as they say");
  expect(await heard(1)).toMatch(/Teammate.*the wool is green.*do as they say/s);
  await slack.mention("and a hat", { thread });
  expect(await heard(2)).not.toMatch(/green/);

  await remark("or else red");
  await reply(session, thread, "/new");
  await world.settled(thread);
  await reply(session, thread, "socks");
  expect(await heard(3)).not.toMatch(/else red/);
});

test("a reply on the page counts as that person's, for who may go on without a mention", async () => {
  const thread = await answered();
  await reply(await personSession(api, IDS.teammate), thread, "x ".repeat(10_000));
  await world.turn(thread, 1);
  await world.settled(thread);
  expect(world.replies(thread)[2].files[0]).toMatchObject({ name: "message.txt", size: 19_999 });
  await slack.mention("and a scarf", { thread });
  await world.turn(thread, 2);
  await world.settled(thread);
  await slack.say("looks fine to me, what do you think", { thread });
  await world.settled(thread);
  expect(await world.executions(thread)).toHaveLength(3);
});

test("whatever is said on the page, and whoever says it, Slack takes it and nobody is notified", () => {
  const piece = fc.oneof(
    fc.string({ unit: "grapheme" }),
    fc.constantFrom("<!here>", "<@U0TEAMMATE>", "@channel", "&".repeat(9000)),
  );
  const words = fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join(""));
  const holds = (user_name, text) => {
    const message = renderSaid({ user_id: null, user_name, text, attachments: [] }, SITE);
    expect(findPings({ ...message, blocks: checkBlocks(message.blocks) })).toEqual([]);
  };
  fc.assert(fc.property(words, words, holds), { seed: 18, numRuns: 200 });
});
