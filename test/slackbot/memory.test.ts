import { afterAll, expect, test } from "vitest";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { checkBlocks } from "../../playground/slack/rules/blocks.ts";
import { renderMemories } from "../../slackbot/render/memory.ts";
import { toolsOf } from "../api/tools/support.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
afterAll(() => world.close());
const { slack, api } = world;
const stored = async () => (await api.client.memories.list()).memories;

async function save(thread, note) {
  const turn = await world.turn(thread);
  const reply = await toolsOf(api, turn.runner.agentToken).call("memory/save", note);
  turn.answer("Noted.");
  await world.settled(thread);
  return { ...reply, card: world.replies(thread).find((message) => shownText(message).includes("Remembered")) };
}

async function command(line, options) {
  await slack.command(line, options);
  await world.handled();
  return world.lastWhisper(options?.user);
}

test("a save is shown as plain words with a Forget button, which erases it from Slack and the database", async () => {
  const thread = await slack.mention("@hang remember that");
  const { card } = await save(thread, { text: "Tell <!channel> about quinces", scope: "team" });
  expect(shownText(card)).toMatch(/Remembered for the whole team.*quinces/s);
  expect(card.pings).toEqual([]);

  const stranger = slack.workspace.addUser({ name: "Stranger" }).id;
  await slack.click(card, "Forget", { user: stranger });
  await world.handled();
  expect(await stored()).toHaveLength(1);

  await slack.click(card, "Forget", { user: IDS.teammate });
  await world.settled(thread);
  expect(await stored()).toEqual([]);
  expect(JSON.stringify(slack.workspace.messages)).not.toContain("quinces");
  const rows = "select t::text as row from inbox t union all select t::text from deliveries t";
  expect(JSON.stringify(await api.query(rows))).not.toContain("quinces");
});

test("a purge takes the note's words out of its message", async () => {
  const thread = await slack.dm("@hang remember that");
  const { card } = await save(thread, { text: "Prefers damsons", scope: "me" });
  await api.client.release(keyOf(thread), { purge: true });
  await expect.poll(() => shownText(card)).toContain("forgotten");
});

test.each([
  ["a private channel", { kind: "group" }, {}],
  ["a group DM", { kind: "mpim" }, {}],
  ["a channel shared with another organisation", {}, { shared: true }],
])("%s takes neither team notes nor a person's own", async (_, fields, more) => {
  const { id: channel } = Object.assign(slack.workspace.addChannel(fields), more);
  const { body } = await save(await slack.mention("@hang", { channel }), { text: "x", scope: "team" });
  expect(body.message).toMatch(/only from a public channel/);
  expect(await command("/memory add --me x", { channel })).toMatch(/only in their direct messages/);
});

test("/memory adds, lists, edits and forgets, and shows only what applies where it is typed", async () => {
  const [here, elsewhere] = [slack.workspace.addChannel().id, slack.workspace.addChannel().id];
  const channel = { channel: here };
  expect(await command("/memory", channel)).toContain("Nothing is remembered");
  await command("/memory add Staging is a & b", channel);
  const [{ id, text, author }] = await stored();
  expect([text, author]).toEqual(["Staging is a & b", IDS.you]);
  const card = () =>
    shownText(slack.workspace.messages.find((m) => m.channel === here && !m.visibleTo) ?? { text: "" });
  await expect.poll(card).toContain("Staging");

  expect(await command("/memory", { channel: elsewhere })).not.toContain("Staging");
  expect(await command(`/memory forget ${id}`, { channel: elsewhere })).toContain("There is no note");
  expect(await command("/memory dance", channel)).toContain("/memory add");
  await command(`/memory edit ${id} Staging is gone`, channel);
  await expect.poll(card).toContain("Staging is gone");

  const thread = await slack.mention("/memory", channel);
  await world.handled();
  expect(await world.executions(thread)).toEqual([]);
  expect(world.lastWhisper()).toContain("Staging is gone");
  await slack.click(slack.ephemerals().at(-1), "Forget");
  await world.handled();
  expect(await stored()).toEqual([]);
  await expect.poll(card).toContain("forgotten");
});

test("a note's card that lands after the agent's question leaves the question open", async () => {
  const thread = await slack.say("Can someone deploy?", { user: IDS.teammate });
  await slack.mention("@hang deploy", { thread });
  (await world.turn(thread)).answer("Which branch?");
  await world.settled(thread);
  const asker = { channel: thread.channel, thread: thread.ts, user_id: IDS.you };
  await api.client.memories.save({ text: "We deploy on Tuesdays" }, asker);
  await expect.poll(() => world.texts(thread).at(-1)).toContain("Remembered");
  await slack.say("the release one", { thread });
  expect((await world.turn(thread, 1)).text).toContain("the release one");
});

test("a guest has their own notes and their channel's, and neither gets nor changes the team's", async () => {
  await world.restart({ BOBBIN_SLACK_ALLOWED_GUESTS: "all" });
  const { id } = await api.client.memories.save({ text: "The vault is at medlar", scope: "team" });
  const user = slack.workspace.addUser({ name: "Guest", guest: "single" }).id;
  const channel = slack.workspace.addChannel().id;
  await command("/memory add We like loquats", { user, channel });
  expect(await command("/memory", { user, channel })).toMatch(/^(?!.*medlar).*loquats/s);
  expect(await command("/memory add --team x", { user, channel })).toContain("closed to guests");
  expect(await command(`/memory forget ${id}`, { user, channel })).toContain("There is no note");

  const thread = await slack.mention("@hang hello", { user, channel });
  expect((await world.turn(thread)).text).toMatch(/^(?!.*medlar).*loquats/s);
  expect((await save(thread, { text: "x", scope: "team" })).body.message).toContain("closed to guests");
  const direct = await slack.dm("@hang hello", { user });
  expect((await world.turn(direct)).text).not.toContain("medlar");
  expect((await save(direct, { text: "I like tabs", scope: "me" })).status).toBe(200);
  expect((await world.turn(await slack.mention("hello", { channel }))).text).toContain("medlar");
});

test("a full memory is listed in pages that Slack accepts, with no note left out", () => {
  const notes = Array.from({ length: 150 }, (_, n) => ({
    id: `mem-${n}x`,
    scope: ["me", "channel", "team"][n % 3],
    text: n % 10 === 0 ? "&".repeat(500) : "Short",
    author: "U1",
    updated_at: "2030-01-01",
  }));
  const listed = [];
  for (let page = 1, more = true; more; page++) {
    const message = renderMemories(notes, true, page);
    checkBlocks(message.blocks);
    listed.push(...shownText(message).match(/mem-\d+x/g));
    more = shownText(message).includes("There are more");
  }
  expect(listed.sort()).toEqual(notes.map(({ id }) => id).sort());
});
