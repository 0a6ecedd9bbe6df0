import { afterAll, afterEach, expect, test, vi } from "vitest";
import { directoryOf } from "../../api/queues/deliveries/directory.ts";
import { IDS } from "../../playground/slack/index.ts";
import { checkSlack } from "../../slackbot/check.ts";
import { startWorld } from "./support.ts";

const world = await startWorld({ slack: { pageSize: 2 } });
const { api, slack } = world;
const { workspace, settings } = slack;
const usual = { ...settings };
const directory = directoryOf(api.core);
await vi.waitUntil(async () => (await api.query("select from front_ends")).length > 0, 30_000);
afterAll(() => world.close());
afterEach(() => {
  vi.useRealTimers();
  Object.assign(settings, usual);
});

const callsTo = (method) => slack.calls.filter((call) => call.method === method).length;
const later = (seconds) =>
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + seconds * 1000, shouldAdvanceTime: true });

function newcomer(fields = {}) {
  const { id } = workspace.addUser({ name: "Newcomer", ...fields });
  return { id, room: workspace.addChannel({ kind: "group", name: "plans", members: [id, IDS.botUser] }).id };
}

test("a person has their channels, group messages and own direct messages, and nobody else's", async () => {
  const { id, room } = newcomer({ email: "new@example.com", timezone: "Asia/Tokyo" });
  const open = workspace.addChannel({ members: [id] }).id;
  const group = workspace.addChannel({ kind: "mpim", members: [id, IDS.you, IDS.botUser] }).id;
  const direct = workspace.directChannel(id).id;
  workspace.directChannel(IDS.you);
  expect(await directory.person(id)).toEqual({
    name: "Newcomer",
    email: "new@example.com",
    timezone: "Asia/Tokyo",
    guest: false,
    barred: null,
    may_direct: true,
    channels: [room, open, group, direct],
  });
  expect(await directory.surroundings(id, room)).toMatchObject({ visibility: "private", channel_name: "plans" });
});

test("many checks cost one question to Slack, even for a channel that they lack", async () => {
  const { id } = newcomer();
  const before = callsTo("users.conversations");
  for (let round = 0; round < 3; round++)
    await Promise.all(Array.from({ length: 20 }, () => directory.person(id, { wanting: IDS.general })));
  expect(callsTo("users.conversations") - before).toBe(1);
});

test("leaving, joining and being deactivated count at once", async () => {
  const { id, room } = newcomer();
  const heard = vi.fn();
  const stop = directory.onChange(id, heard);
  expect((await directory.person(id)).channels).toEqual([room]);
  await slack.leave(id, room);
  expect((await directory.person(id)).channels).toEqual([]);
  await slack.join(id, IDS.general);
  expect((await directory.person(id)).channels).toEqual([IDS.general]);
  await slack.changeUser(id, { timezone: "UTC" });
  await slack.changeUser(id, { deleted: true });
  expect(await directory.person(id)).toMatchObject({ barred: expect.stringMatching(/deactivated/), channels: [] });
  expect(heard).toHaveBeenCalledTimes(3);
  stop();
});

test("with no events, as in the first release's manifest, joining counts in seconds and leaving in a minute", async () => {
  settings.events = ["app_mention", "message.im"];
  const { id, room } = newcomer();
  await directory.person(id);
  await slack.join(id, IDS.general);
  later(6);
  expect((await directory.person(id, { wanting: IDS.general })).channels).toEqual([IDS.general, room]);
  await slack.leave(id, room);
  later(61);
  expect((await directory.person(id)).channels).toEqual([IDS.general]);
});

test("a guest, an outsider, an app and an unknown id have no channels", async () => {
  for (const id of [newcomer({ guest: "single" }).id, IDS.outsider, IDS.alertBotUser, "U0NOBODY"])
    expect(await directory.person(id)).toMatchObject({ barred: expect.any(String), may_direct: false, channels: [] });
});

test("if Slack will not say, nothing is assumed, and the failure is not kept", async () => {
  const { id, room } = newcomer();
  settings.scopes = usual.scopes.filter((scope) => scope !== "groups:read");
  await expect(directory.person(id)).rejects.toMatchObject({ status: 503, message: expect.stringMatching(/doctor/) });
  settings.scopes = usual.scopes;
  expect((await directory.person(id)).channels).toEqual([room]);
});

test("an email address finds its person, even one who has left; doctor says when it cannot", async () => {
  const here = newcomer({ email: "here@example.com" }).id;
  const gone = newcomer({ email: "Gone@example.com", deleted: true }).id;
  const found = ["here", "gone", "never"].map((name) => directory.personByEmail(`${name}@example.com`));
  expect(await Promise.all(found)).toEqual([here, gone, null]);

  settings.scopes = usual.scopes.filter((scope) => scope !== "users:read.email");
  expect(await directory.personByEmail("here@example.com")).toBeNull();
  expect((await checkSlack(slack.env)).status).toBe("ok");
  expect(await checkSlack({ ...slack.env, BOBBIN_OIDC_ISSUER: "https://id.example" })).toMatchObject({
    status: "failed",
    message: expect.stringContaining("users:read.email"),
  });
});

test("names are given for people and channels, and left out for the rest", async () => {
  const ids = [IDS.you, IDS.general, workspace.directChannel(IDS.you).id, "U0NOBODY", "key:abc", null];
  await expect
    .poll(async () => Object.fromEntries(await directory.names(ids)))
    .toEqual({ [IDS.you]: "You", [IDS.general]: "general" });
});

test("channels where the bot is switched off are left out", async () => {
  const { id, room } = newcomer();
  workspace.directChannel(id);
  workspace.channels.get(IDS.general).members.add(id);
  await world.restart({ BOBBIN_SLACK_ALLOWED_CHANNELS: room });
  expect(await directory.person(id)).toMatchObject({ may_direct: false, channels: [room] });
});

test("with no slackbot, a person is refused at once", async () => {
  await world.bot.stop();
  await api.query("update front_ends set seen_at = now() - interval '5 minutes'");
  await expect(directory.person(newcomer().id)).rejects.toMatchObject({ code: "DIRECTORY_UNAVAILABLE" });
  await expect(directory.personByEmail("here@example.com")).rejects.toMatchObject({ status: 503 });
  await world.restart();
});
