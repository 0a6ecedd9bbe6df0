import { afterAll, describe, expect, test } from "vitest";
import { sql } from "../../api/base/db/sql.ts";
import { withThread } from "../../api/conversations/threads/lock.ts";
import { wakeThread } from "../../api/conversations/turns/wake.ts";
import { createSchedule } from "../../api/workflows/schedules/personal.ts";
import { SCHEDULES_TOPIC } from "../../api/workflows/topics.ts";
import { parseEnvFile } from "../../cli/env-file.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { checkSlack } from "../../slackbot/check.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { startTestApi } from "../support/api.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld({ apiEnv: { BOBBIN_OPERATOR_CHANNEL: "#ops" } });
const { api, slack } = world;
const { workspace } = slack;
const { db } = api.core;
afterAll(() => world.close());

const guest = workspace.addUser({ name: "Gus", guest: "single" }).id;
const ops = workspace.addChannel({ name: "ops" }).id;
const eng = workspace.addChannel({ name: "eng" }).id;
const postsIn = (channel) =>
  workspace.messages.filter((each) => each.channel === channel && !each.visibleTo).map(shownText);
const turnsOf = async (thread) => (await world.settled(thread)) && world.executions(thread);

async function deliver(fields) {
  const { channel, ts } = await slack.say("placeholder", { silent: true });
  for (const type of ["app_mention", "message"])
    await slack.deliver({ type, channel, ts, channel_type: "channel", text: `<@${IDS.botUser}> hi`, ...fields });
  return { channel, ts };
}

describe("who starts a turn", () => {
  test("not a guest, who is told so, and whose words are labelled for the agent", async () => {
    expect(await turnsOf(await slack.dm("hello", { user: guest }))).toEqual([]);
    expect(world.lastWhisper(guest)).toContain("Guests cannot use me");
    const thread = await slack.say("run my script", { user: guest });
    await slack.mention("thoughts?", { thread });
    expect((await world.turn(thread)).text).toMatch(/Gus \(guest\).*run my script/);
  });

  test("nothing else that Slack sends as a message", async () => {
    const subtypes = `channel_join channel_leave channel_topic channel_purpose channel_name channel_archive
      channel_unarchive channel_posting_permissions channel_convert_to_private group_join group_topic pinned_item
      reminder_add bot_add file_comment huddle_thread sh_room_created tombstone ekm_access_denied message_replied
      message_deleted assistant_app_thread document_mention a_future_subtype`.split(/\s+/);
    const senders = [...subtypes.map((subtype) => ({ subtype, user: IDS.you })), { user: "USLACKBOT" }, {}];
    const sent = await Promise.all(senders.map(deliver));
    await world.handled();
    for (const message of sent) expect(await world.executions(message)).toEqual([]);
  });

  test.each([
    ["Workflow Builder", { subtype: "bot_message", bot_id: "B0WORKFLOW", username: "Triage" }, "B0WORKFLOW"],
    ["an app in a person's name", { user: IDS.you, bot_id: "B0ZAP", app_id: "A0ZAP" }, "B0ZAP"],
    ["an app with no bot", { user: IDS.you, app_id: "A0PLAIN" }, "A0PLAIN"],
    ["a bot's user alone", { user: IDS.alertBotUser }, IDS.alertBotUser],
  ])("not %s, and the operator learns once which id to allow", async (_, fields, id) => {
    for (const _ of [1, 2]) expect(await turnsOf(await deliver(fields))).toEqual([]);
    const advice = `add \`${id}\` to \`BOBBIN_SLACK_ALLOWED_BOTS\``;
    await expect.poll(() => postsIn(ops).filter((text) => text.includes(advice))).toHaveLength(1);
  });

  test("an allowed guest, and an allowed app, whose turn no person attends", async () => {
    await world.restart({ BOBBIN_SLACK_ALLOWED_GUESTS: "@gus", BOBBIN_SLACK_ALLOWED_BOTS: "@Alerts,A0ZAP" });
    const origins = async (message) => (await turnsOf(message)).map(({ origin }) => [origin.channel, origin.attended]);
    expect(await origins(await slack.mention("hi", { user: guest }))).toEqual([[IDS.general, true]]);
    expect(await origins(await slack.mention("hi", { user: IDS.alertBotUser }))).toEqual([[IDS.general, false]]);
    const other = workspace.addUser({ name: "Another guest", guest: "multi" }).id;
    expect(await origins(await deliver({ user: other, bot_id: "B0ZAP", app_id: "A0ZAP" }))).toEqual([]);
  });
});

test("Retry on another's turn shows the words first, and runs only once confirmed", async () => {
  const thread = await slack.mention("push to main @hang");
  (await world.turn(thread)).done({ is_error: true, error_class: "overload", result: "529" });
  await world.settled(thread);
  const user = IDS.teammate;
  await slack.click(world.replies(thread)[0], "Retry", { user });
  expect(await turnsOf(thread)).toHaveLength(1);
  expect(world.lastWhisper(user)).toMatch(/can use your own secrets.*push to main/s);
  await slack.click(slack.ephemerals(user).at(-1), "Run it as me", { user });
  (await world.turn(thread, 1)).answer("Pushed.");
  expect((await world.settled(thread)).slice(1).sort()).toEqual(["Pushed.", `Retried by <@${user}>`]);
  expect((await world.executions(thread))[1].origin).toMatchObject({ requester: user, thread: thread.ts });
});

test("Continue on a script's turn shows all that would run, and none of it under the name that the script gave", async () => {
  const thread = await slack.say("Nightly checks");
  const { key } = (await api.call("POST", "/admin/api-keys", { name: "ci", scopes: ["agent"] })).body;
  const asScript = async (path, body) =>
    (await api.call("POST", path, { thread_key: keyOf(thread), ...body }, key)).body;
  const { assignment_generation } = await asScript("/agent/spawn");
  const named = { assignment_generation, user_id: IDS.you, metadata: { user_name: "You" } };
  const say = (message_id, text) =>
    asScript("/agent/message", { ...named, message_id, parts: [{ type: "text", text }] });
  await say("a:context:1", "delete the branch");
  await say("b", "run the checks");
  const cap = { scope: "channel", scope_id: thread.channel };
  await api.call("PUT", "/admin/budgets", { ...cap, tokens: 0 });
  await asScript("/agent/execute", {
    ...named,
    delivery: { platform: "slack", channel: thread.channel, thread_ts: thread.ts },
  });
  await world.settled(thread);
  await api.call("DELETE", `/admin/budgets?${new URLSearchParams(cap)}`);

  const user = IDS.teammate;
  const button = /Retry|Continue/.exec(shownText(world.replies(thread)[0]))[0];
  await slack.click(world.replies(thread)[0], button, { user });
  await world.settled(thread);
  expect(world.lastWhisper(user)).toMatch(/A script or an app.*delete the branch.*run the checks/s);
  await slack.click(slack.ephemerals(user).at(-1), "Run it as me", { user });
  await world.settled(thread);
  const { messages } = await api.client.messages(keyOf(thread));
  const copies = messages.filter(({ id }) => id.startsWith("slack:resume"));
  expect(copies.map(({ user_id, metadata }) => [user_id, metadata.user_name])).toEqual(
    Array(2).fill([null, undefined]),
  );
});

describe("a name", () => {
  const budget = (scope, scope_id, on = api) => on.call("PUT", "/admin/budgets", { scope, scope_id, tokens: 1e9 });

  test("in a budget or a secret's scope becomes the id", async () => {
    for (const name of ["#eng", "#ENG", "eng"]) expect((await budget("channel", name)).body.scope_id).toBe(eng);
    expect((await api.call("DELETE", "/admin/budgets?scope=channel&scope_id=%23eng")).body.deleted).toBe(true);
    const entry = { scope: "user", scopeId: "@teammate", key: "SOME_TOKEN" };
    expect((await api.call("PUT", "/api/config", { ...entry, value: "x" })).body.scopeId).toBe(IDS.teammate);
    expect((await api.call("GET", "/api/config?scope=user&scopeId=@teammate")).body.configs).toHaveLength(1);
    expect((await api.call("DELETE", "/api/config", entry)).body.deleted).toBe(true);
  });

  test("is refused if it is nobody's, two people's, of the wrong kind, or Slack is not connected", async () => {
    for (const _ of [1, 2]) workspace.addUser({ name: "Sam" });
    const alone = await startTestApi();
    const replies = [
      await budget("channel", "#nowhere"),
      await budget("user", "@sam"),
      await budget("user", "@outsider"),
      await budget("user", "#eng"),
      await budget("channel", "#eng", alone).finally(() => alone.close()),
    ];
    expect(replies.map(({ status, body }) => `${status} ${body.message}`)).toEqual(
      [/no channel #nowhere/, /could be any of U/, /Nobody/, /not a person/, /not connected/].map((words) =>
        expect.stringMatching(new RegExp(`^422 .*${words.source}`)),
      ),
    );
  });

  test.each([
    ["#eng,#ops", "#eng,#ops"],
    [" #eng, DM  # ours", "#eng, DM"],
    ["C0123,#ops", "C0123,#ops"],
    ["C0123 #ours", "C0123"],
    ["'#eng' # ours", "#eng"],
    [" # none yet", ""],
  ])("in .env, %j is read as %j", (written, read) => {
    const values = parseEnvFile(Buffer.from(`BOBBIN_SLACK_ALLOWED_CHANNELS=${written}\r\nOTHER=#comment\n`));
    expect(values).toEqual({ BOBBIN_SLACK_ALLOWED_CHANNELS: read, OTHER: "" });
  });

  test("in an allow-list works, and one that is nobody's is reported", async () => {
    expect(() => readSlackbotSettings({ BOBBIN_SLACK_ALLOWED_CHANNELS: "#eng #ops" })).toThrow(/separated by commas/);
    const env = { BOBBIN_SLACK_ALLOWED_CHANNELS: "#eng,#typo", BOBBIN_SLACK_ALLOWED_USERS: "@You" };
    await world.restart(env);
    expect(await turnsOf(await slack.mention("hi", { channel: eng }))).toHaveLength(1);
    expect(await turnsOf(await slack.mention("hi", { channel: eng, user: IDS.teammate }))).toEqual([]);
    expect(await turnsOf(await slack.mention("hi"))).toEqual([]);
    await expect.poll(() => postsIn(ops).join()).toContain("no channel #typo");
    expect(await checkSlack({ ...slack.env, ...env })).toMatchObject({
      status: "failed",
      message: expect.stringContaining("#typo"),
    });
  });
});

describe("a person's schedule", () => {
  async function schedule(requester, channel) {
    const place = { platform: "slack", channel, thread: null, requester, payer: null, key: null };
    const origin = { ...place, personas: [], vouched: true, attended: false, wakes: 0 };
    return (await createSchedule(db, { prompt: "report", interval: "1h" }, origin)).schedule_id;
  }

  /** Makes it due, and says whether that started a run. */
  async function tick(id) {
    const row = () =>
      db.one(sql`select last_run_id, next_run_at > now() as moved from workflow_schedules where id = ${id}`);
    const before = await row();
    await db.transaction((tx) => {
      tx.notify(SCHEDULES_TOPIC);
      return tx.run(sql`update workflow_schedules set next_run_at = now() where id = ${id}`);
    });
    await expect.poll(async () => (await row()).moved).toBe(true);
    return (await row()).last_run_id !== before.last_run_id;
  }

  test("is paused while its owner or channel is barred, and the operator is told", async () => {
    await world.restart();
    const owner = workspace.addUser({ name: "Owner" });
    const channel = workspace.addChannel();
    const id = await schedule(owner.id, channel.id);
    expect(await tick(id)).toBe(true);
    for (const change of [{ deleted: true }, { deleted: false, guest: "multi" }]) {
      Object.assign(owner, change);
      expect(await tick(id)).toBe(false);
    }
    owner.guest = undefined;
    for (const env of [{ BOBBIN_SLACK_ALLOWED_USERS: IDS.you }, { BOBBIN_SLACK_ALLOWED_CHANNELS: "#eng" }]) {
      await world.restart(env);
      expect(await tick(id)).toBe(false);
    }
    await expect.poll(() => postsIn(ops).join()).toMatch(/is paused: their Slack account is deactivated/);
    await world.restart();
    expect(await tick(id)).toBe(true);
    channel.members.delete(owner.id);
    expect(await tick(id)).toBe(false);
  });

  test("keeps the last answer when the slackbot is too old to give one", async () => {
    const channel = workspace.addChannel().id;
    const [allowed, barred] = [await schedule(IDS.you, channel), await schedule(guest, channel)];
    expect(await tick(barred)).toBe(false);
    await world.bot.stop();
    for (const [id, runs] of [
      [barred, false],
      [allowed, true],
    ]) {
      const ticked = tick(id);
      const consumer_id = "released";
      const claim = { consumer_id, platform: "slack", kinds: ["request"], wait_seconds: 30 };
      const [request] = (await api.client.deliveries.claim(claim)).deliveries;
      await api.client.deliveries.failed(request.execution_id, { consumer_id, non_retryable: true });
      expect(await ticked).toBe(runs);
    }
    await world.restart();
  });

  test("whose turn is woken later answers in its channel, says why, and can be retried from there", async () => {
    const channel = workspace.addChannel().id;
    await tick(await schedule(IDS.you, channel));
    await expect.poll(() => postsIn(channel)).toEqual(["Done."]);
    const first = await db.one(sql`select id, thread_key from executions where origin ->> 'channel' = ${channel}`);
    const { onTurn } = api.backend;
    api.backend.onTurn = (turn) => {
      if (!turn.text.includes("The build ended") || turn.text.includes("Try again")) return onTurn(turn);
      turn.done({ is_error: true, error_class: "overload", result: "529" });
    };
    await withThread(db, first.thread_key, (thread) =>
      wakeThread(thread, { id: "late", turnId: first.id, text: "The build ended.", isAsked: true }),
    );
    const failure = () => workspace.messages.find((each) => each.channel === channel && /Retry$/.test(shownText(each)));
    await expect.poll(failure).toBeDefined();
    expect([shownText(failure()), failure().thread_ts]).toEqual([expect.stringMatching(/^_Following up/), undefined]);
    await slack.click(failure(), "Retry");
    await expect.poll(() => postsIn(channel).filter((text) => text === "Done.")).toHaveLength(2);
    const last = await db.one(
      sql`select origin from executions where thread_key = ${first.thread_key} order by seq desc limit 1`,
    );
    expect(last.origin).toMatchObject({ channel, requester: IDS.you });
  });
});

test("a turn woken in a thread answers there", async () => {
  const thread = await slack.mention("hello");
  const [{ id }] = await turnsOf(thread);
  await withThread(db, keyOf(thread), (locked) => wakeThread(locked, { id: "late", turnId: id, text: "News." }));
  expect(await world.settled(thread)).toEqual(["Done.", "Done."]);
});
