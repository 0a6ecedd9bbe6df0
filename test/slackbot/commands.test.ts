import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { IDS, permalink, shownText } from "../../playground/slack/index.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

const statusOf = async (thread) => (await api.client.status(keyOf(thread))).status;

async function answered(text, options) {
  const mention = await slack.mention(text, options);
  await world.settled(mention);
  return mention;
}

async function replyTo(text, thread) {
  return world.texts(await answered(text, { thread })).at(-1);
}

async function command(line, options) {
  await slack.command(line, options);
  await world.handled();
  return world.lastWhisper(options?.user);
}

describe("a goal", () => {
  test("opens a thread, with one progress message for all its turns and one closing answer", async () => {
    const { id: channel } = slack.workspace.addChannel();
    expect(await command("/goal", { channel })).toContain("no goals");
    await command("/goal --pi make it green <!here> @hang", { channel });
    const thread = slack.workspace.messages.findLast((message) => message.channel === channel && !message.thread_ts);
    expect([shownText(thread), thread.pings]).toEqual([expect.stringContaining("make it green"), [IDS.you]]);

    (await world.turn(thread)).answer("Half way.");
    const second = await world.turn(thread, 1);
    await world.progressShows(thread, /turn 2 of 10.*make it green/s);
    expect(await command("/goal", { channel })).toMatch(/make it green.*In progress/s);

    const agent = new BobbinClient({ url: api.url, apiKey: second.runner.agentToken });
    await agent.reportGoal(keyOf(thread), { status: "met", summary: "All green." });
    second.answer("I fixed the race.");
    expect(await world.settled(thread)).toEqual(["✅ **Goal met** in 2 turns\n\nAll green.\n\nI fixed the race."]);
    expect(slack.botReplies(thread)).toHaveLength(2);
    expect(shownText(world.progress(thread))).toMatch(/^Worked for .*2 turns.*\$0\.02.*`pi-mono`$/);
    expect((await api.client.status(keyOf(thread))).harness).toBe("pi-mono");
  });

  test.each([
    ["/goal clear", (thread) => slack.mention("/goal clear", { thread })],
    ["/stop", (thread) => slack.mention("/stop", { thread })],
    ["its button", (thread) => slack.click(world.progress(thread), "Stop")],
  ])("set in a thread is stopped by %s", async (_, stop) => {
    const thread = await slack.say("the build is red");
    await slack.mention("/goal mend it @hang", { thread });
    expect((await world.turn(thread)).text).toMatch(/the build is red.*mend it/s);
    await world.progressShows(thread, /turn 1 of 10/);
    await stop(thread);
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/Goal stopped.*Continue$/s)]);
    expect(await world.executions(thread)).toMatchObject([{ status: "cancelled" }]);
  });

  test("that runs out of turns can be continued", async () => {
    const thread = await slack.say("a thread");
    const delivery = { platform: "slack", channel: thread.channel, thread_ts: thread.ts };
    await api.client.spawn({ thread_key: keyOf(thread) });
    await api.client.setGoal(keyOf(thread), { objective: "never", max_turns: 2, delivery });
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/Goal not met.* after 2 turns/)]);
    await slack.click(world.replies(thread)[0], "Continue");
    await world.handled();
    await slack.click(slack.ephemerals().at(-1), "Run it as me");
    expect((await world.settled(thread)).slice(1).sort()).toEqual([
      expect.stringContaining("Goal not met"),
      expect.stringContaining("Continued by"),
    ]);
    expect(await world.executions(thread)).toHaveLength(4);
    expect(await replyTo("/goal", thread)).toMatch(/never.*Out of turns/s);
  });

  test("that the API refuses is explained privately", async () => {
    expect(await command("/goal --model $$$ tidy")).toMatch(/^⚠️ .*must be a model's name/);
    expect(slack.calls.filter(({ status }) => status === 500)).toEqual([]);
  });

  test("cannot start where the bot is not, and the person is told how to add it", async () => {
    for (const kind of ["channel", "group"]) {
      const { id: channel } = slack.workspace.addChannel({ kind, members: [IDS.teammate] });
      expect(await command("/goal tidy", { channel, user: IDS.teammate })).toContain("/invite @bobbin");
    }
  });
});

describe("a thread is released", () => {
  test.each([
    ["a command in it", (thread) => slack.mention("/release", { thread })],
    ["a link", (thread) => slack.command(`/release ${permalink(thread)}`)],
    ["a link to a reply", (thread) => slack.command(`/release ${permalink(world.replies(thread)[0])}`)],
    ["the shortcut", (thread) => slack.shortcut("release_thread", world.replies(thread)[0])],
  ])("by %s", async (_, release) => {
    const thread = await answered("hello");
    await release(thread);
    expect((await world.settled(thread)).at(-1)).toContain(`Released by <@${IDS.you}>`);
    expect(await statusOf(thread)).toBe("released");
  });

  test("from a list of the channel's live threads, which stops its turn", async () => {
    const { id: channel } = slack.workspace.addChannel();
    const thread = await slack.mention("tidy up @hang", { channel });
    await world.turn(thread);
    expect(await command("/release", { channel })).toMatch(/^[^\n]*\n[^\n]*tidy up[^\n]*\nWorking[^\n]*\nRelease$/);
    await slack.click(slack.ephemerals().at(-1), "Release");
    expect((await world.settled(thread)).join()).toContain("because the thread was released");
    expect(world.lastWhisper()).toMatch(/^Released/);
    expect(await command("/release", { channel })).toContain("no live threads");
  });

  test("and carries on at the next mention", async () => {
    const thread = await answered("hello");
    await replyTo("/release", thread);
    expect(await replyTo("/release", thread)).toContain("no sandbox to release");
    expect(await replyTo("again", thread)).toBe("Done.");
  });
});

test("a list shows the newest 15 of a channel's threads or goals", async () => {
  const { id: channel } = slack.workspace.addChannel();
  const threads = Array.from({ length: 16 }, (_, n) => ({ channel, ts: `${1_700_000_000 + n}.000100` }));
  const newest = threads.slice(1).reverse().map(permalink);
  const linksIn = (list) => list.match(/(?<=<)http[^|]+/g);

  for (const thread of threads) await api.client.spawn({ thread_key: keyOf(thread) });
  const picker = await command("/release", { channel });
  expect([linksIn(picker), picker]).toEqual([newest, expect.stringContaining("For an older thread")]);

  for (const thread of threads) await api.client.setGoal(keyOf(thread), { objective: "@hang" });
  expect(linksIn(await command("/goal", { channel }))).toEqual(newest);
});

test.each(["group", "channel"])("nobody outside a %s can see, stop or release its threads", async (kind) => {
  const { id: channel } = slack.workspace.addChannel({ kind, members: [IDS.you, IDS.botUser] });
  const thread = await slack.mention("/goal private plans @hang", { channel });
  const progress = await world.progressShows(thread, /Stop/);
  const user = IDS.teammate;
  const refusal = await command(`/release ${permalink(thread)}`, { user });
  expect(await command(`/release ${permalink({ channel: IDS.general, ts: "1700000000.000100" })}`, { user })).toBe(
    refusal,
  );
  await slack.shortcut("release_thread", thread, { user });
  await slack.click(progress, "Stop", { user });
  await expect.poll(() => slack.status(thread)).toBe("processing");
  await slack.pressStop(thread, user);
  for (const line of ["/goal", "/release"]) {
    for (const where of [channel, IDS.general])
      expect(await command(line, { user, channel: where })).not.toContain("private plans");
  }
  expect(await statusOf(thread)).toBe("busy");
});

describe("when Slack does not list a channel's members", () => {
  const breakMembers = (fault) => onTestFinished(slack.fault("conversations.members", fault).clear);
  const stopped = expect.stringContaining("Stopped");

  test("for a moment, a press is tried again", async () => {
    const thread = await slack.mention("@hang");
    const progress = await world.progressShows(thread, /Working/);
    breakMembers({ error: "internal_error", times: 3 });
    await slack.click(progress, "Stop", { user: IDS.teammate });
    expect(await world.settled(thread)).toContainEqual(stopped);
  });

  test.each([
    ["Stop", (thread) => slack.click(world.progress(thread), "Stop")],
    ["Slack's own Stop", (thread) => slack.pressStop(thread)],
  ])("for as long as an outage lasts, %s still works for the requester", async (_, stop) => {
    const thread = await slack.mention("@hang");
    await world.progressShows(thread, /Working/);
    await expect.poll(() => slack.status(thread)).toBe("processing");
    breakMembers({ status: 503, times: Infinity });
    await stop(thread);
    expect(await world.settled(thread)).toEqual([stopped]);
  });

  test("for good, only those who have asked in the thread can press its buttons", async () => {
    const thread = await slack.mention("@hang");
    const progress = await world.progressShows(thread, /Working/);
    breakMembers({ error: "missing_scope", times: Infinity });
    await slack.click(progress, "Stop", { user: IDS.teammate });
    await world.handled();
    expect(world.lastWhisper(IDS.teammate)).toContain("will not tell me who is in this channel");
    expect(await statusOf(thread)).toBe("busy");

    await slack.click(progress, "Stop");
    expect(await world.settled(thread)).toEqual([stopped]);
    for (const user of [IDS.teammate, IDS.you]) {
      await slack.click(world.replies(thread)[0], "Continue", { user });
      await world.handled();
    }
    (await world.turn(thread, 1)).answer("Carried on.");
    expect(await world.settled(thread)).toEqual([expect.stringContaining(`Continued by <@${IDS.you}>`), "Carried on."]);
  });
});

test("status, help and stop answer in the thread, and start no turn", async () => {
  const thread = await slack.say("a thread");
  expect(await replyTo("/status", thread)).toContain("not worked in this thread");
  expect(await replyTo("stop", thread)).toContain("Nothing is running");
  expect(await replyTo("/goal clear", thread)).toContain("no goal");
  expect(await replyTo("/help", thread)).toMatch(/\/goal.*`--claude` .*`--codex`/s);
  expect(await replyTo("")).toContain("Mention me with what you need");
  expect(await world.executions(thread)).toEqual([]);
  await replyTo("hello", thread);
  expect(await replyTo("/status", thread)).toBe("*Idle*\nAgent: `claude-code`");
});

test("the commands' names are settings", async () => {
  await world.restart({ BOBBIN_SLACK_GOAL_COMMAND: "/Aim", BOBBIN_SLACK_RELEASE_COMMAND: "free" });
  expect(await command("/free not-a-link")).toMatch(/not a link.*`\/free`/);
  expect(await command("/aim")).toContain("Goals in this channel");
  expect(await command("/goal")).toBe(
    "My commands are `/aim`, `/free`, `/setup`, `/memory`, `/signin` and `/connections`.",
  );
});
