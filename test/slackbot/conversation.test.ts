import { afterAll, describe, expect, test } from "vitest";
import { withThread } from "../../api/conversations/threads/lock.ts";
import { wakeThread } from "../../api/conversations/turns/wake.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { FOLLOWER } from "../../protocol/api/pull-requests.ts";
import { readCommand } from "../../slackbot/read/command.ts";
import { takeFlags } from "../../slackbot/read/flags.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld({ apiEnv: { OPENAI_API_KEY: "dummy" } });
const { api, slack } = world;
afterAll(() => world.close());

const BOT = `<@${IDS.botUser}>`;
const turnCount = async (thread) => (await world.settled(thread)) && (await world.executions(thread)).length;
const newcomer = () => ({ user: slack.workspace.addUser({ name: "Newcomer" }).id });
const fail = (turn) => turn.done({ is_error: true, error_class: "overload", result: "529" });

async function asked(question, thread) {
  const mention = await slack.mention("deploy @hang", { thread });
  (await world.turn(mention)).answer(question);
  await world.settled(mention);
  return mention;
}

describe("flags", () => {
  const catalog = { harnesses: ["claude-code", "codex"], personas: [] };

  test.each([
    "why does train.py --model resnet50 run out of memory?",
    "this fails: python train.py --model resnet50",
    "what does tool --verbose --model big",
    "run this\npython train.py \\\n  --model resnet50",
    "add support for --codex",
    "is --codex any faster?",
    "deploy it --env staging",
    "git clone it --branch main",
  ])("%j arrives whole", (typed) => expect(takeFlags(typed, catalog)).toEqual({ text: typed, choice: {} }));

  test.each([
    ["--env Web --branch fix/Login go", "go", { environment: "web", branch: "fix/Login" }],
    ["--repo acme/app#12 --effort High go", "go", { repo: "acme/app#12", effort: "high" }],
    ["--repo [a.test/b/…](https://a.test/b/c/pull/1) go", "go", { repo: "https://a.test/b/c/pull/1" }],
    ["--codex run train.py --model resnet50", "run train.py --model resnet50", { harness: "codex" }],
    ["why is train.py slow? --model opus", "why is train.py slow?", { model: "opus" }],
    ["run train.py\n--repo a/b --model opus", "run train.py", { repo: "a/b", model: "opus" }],
    ["/goal --codex go green", "/goal go green", { harness: "codex" }],
  ])("%j chooses", (typed, text, choice) => expect(takeFlags(typed, catalog)).toEqual({ text, choice }));

  test("show in the progress line, and outlast a change of another", async () => {
    const thread = await slack.mention("--codex --effort high @hang");
    await world.progressShows(thread, /Working.*`codex`.*effort `high`/);
    (await world.turn(thread)).answer("Done.");
    await slack.mention("--model gpt-6", { thread });
    expect(await world.settled(thread)).toContainEqual(expect.stringMatching(/`codex`.*`gpt-6`.*`high`/));
    expect(shownText(world.progress(thread))).toMatch(/^Worked for.*`codex`/);
  });
});

test("stop words are those that say nothing else", () => {
  const isStop = (text) => readCommand(text, readSlackbotSettings({}))?.name === "stop";
  const stops = ["stop please", "Please stop.", "cancel", "cancel that", "no, wait, STOP!!", "can you stop?", "abort"];
  expect(stops.filter(isStop)).toEqual(stops);
  expect(["don't stop", "cancel the order", "please stop using tabs", "no", "stopped"].filter(isStop)).toEqual([]);
});

describe("without a mention", () => {
  test("the asker's answer starts a turn, and thanks and a colleague's words do not", async () => {
    const thread = await asked("Which branch?", await slack.say("ship it today", { user: IDS.teammate }));
    await slack.say("main", { thread });
    expect(await turnCount(thread)).toBe(2);
    await slack.say("thanks!", { thread });
    await slack.say("can you do staging too?", { thread, user: IDS.teammate });
    await slack.say("after lunch", { thread });
    expect(await turnCount(thread)).toBe(2);
  });

  test("so does the answer to a question that the agent put in mid-turn", async () => {
    const thread = await slack.say("ship it today", { user: IDS.teammate });
    await slack.mention("deploy @hang", { thread });
    const turn = await world.turn(thread);
    await api.call(
      "POST",
      `/agent/threads/${keyOf(thread)}/ask`,
      { question: "Pick a branch." },
      turn.runner.agentToken,
    );
    turn.answer("I will wait.");
    await world.settled(thread);
    await slack.say("main", { thread });
    expect(await turnCount(thread)).toBe(2);
  });

  test("the asker is still heard after a turn that GitHub woke, and can stop one", async () => {
    const thread = await asked("Opened.");
    const [{ id: turnId }] = await world.executions(thread);
    const wake = (id, text) =>
      withThread(api.core.db, keyOf(thread), (locked) => wakeThread(locked, { id, turnId, text, actor: FOLLOWER }));
    await wake("1", "A check failed @hang");
    await world.turn(thread, 1);
    await slack.say("stop", { thread });
    expect((await world.settled(thread)).at(-1)).toContain("Stopped");
    await slack.say("try the other fix", { thread });
    expect(await turnCount(thread)).toBe(3);
  });

  test("cancel answers a question, and stops a running turn", async () => {
    const thread = await asked("Retry the order, or cancel it?");
    await slack.say("cancel", { thread });
    expect(await turnCount(thread)).toBe(2);
    await slack.say("now the invoice @hang", { thread });
    await world.turn(thread, 2);
    await slack.say("please stop", { thread });
    expect((await world.settled(thread)).at(-1)).toContain("Stopped");
  });

  test("nothing is heard while the thread is muted, or if following is off", async () => {
    const thread = await asked("Done.");
    for (const [command, turns] of [
      ["/mute", 1],
      ["/unmute", 2],
    ]) {
      await slack.mention(command, { thread });
      await slack.say("and the docs", { thread });
      expect(await turnCount(thread)).toBe(turns);
    }
    await world.restart({ BOBBIN_SLACK_FOLLOW_THREADS: "false" });
    await slack.say("and the tests", { thread });
    expect(await turnCount(thread)).toBe(2);
    await world.restart();
  });
});

describe("a direct message", () => {
  test("knows the recent ones and their answers, back to /new", async () => {
    const by = newcomer();
    const first = await slack.dm("my branch is blue-7 @hang", { ...by, files: [{ name: "log.txt", content: "x" }] });
    (await world.turn(first)).answer("Noted.");
    await world.settled(first);
    const second = await slack.dm("which branch?", by);
    const turn = await world.turn(second);
    expect(turn.text).toMatch(/blue-7.*Noted\..*which branch\?/s);
    expect(turn.parts.flatMap(({ name }) => name ?? [])).toEqual(["log.txt"]);
    expect((await api.client.status(keyOf(second))).title).toBe("which branch?");
    await world.settled(await slack.dm(`${BOT} /new`, by));
    expect((await world.turn(await slack.dm("and now?", by))).text).not.toContain("blue-7");
  });

  test("that says stop stops what runs in any of its threads", async () => {
    const by = newcomer();
    const running = [await slack.dm("one @hang", by), await slack.dm("two @hang", by)];
    for (const thread of running) await world.turn(thread);
    expect(await world.settled(await slack.dm("stop", by))).toEqual([expect.stringMatching(/^Stopped the work in/)]);
    for (const thread of running) expect(await world.settled(thread)).toEqual(["**Stopped.**\nContinue"]);
    expect(await world.settled(await slack.dm("stop", by))).toEqual([expect.stringContaining("Nothing is running")]);
  });
});

test("Retry carries the request and its steers in order, however much was said since, and a queued asker is told", async () => {
  const thread = await slack.mention("first part @hang");
  const turn = await world.turn(thread);
  for (let n = 0; n < 45; n++) await slack.say(`chatter ${n}`, { thread, user: IDS.teammate, silent: true });
  await slack.mention("mine", { thread, user: IDS.teammate });
  await slack.mention("second part", { thread });
  await world.handled();
  expect(world.lastWhisper(IDS.teammate)).toContain(`working on <@${IDS.you}>'s request. Yours is queued`);
  fail(turn);
  for (const nth of [2, 3]) {
    await world.settled(thread);
    await slack.click(
      world.replies(thread).findLast((reply) => /Retry$/.test(shownText(reply))),
      "Retry",
    );
    const again = await world.turn(thread, nth);
    expect(again.text.match(/Try again|first part|second part|chatter|mine/g)).toEqual([
      "Try again",
      "first part",
      "second part",
    ]);
    fail(again);
  }
});

describe("an edit", () => {
  test("to what the agent has read reaches it once, with the next turn", async () => {
    const thread = await slack.mention("use port 80");
    await world.settled(thread);
    await slack.edit(thread, `${BOT} use port 8080`);
    expect(await turnCount(thread)).toBe(1);
    for (const words of ["go on", "and again"]) await world.settled(await slack.mention(words, { thread }));
    expect((await world.turn(thread, 1)).text).toMatch(/Edited an earlier message.*port 8080.*go on/s);
    expect((await world.turn(thread, 2)).text).not.toContain("8080");
  });

  test("that adds the forgotten mention starts one turn, and none if the reply was already answered", async () => {
    const thread = await slack.say("hello");
    for (const words of ["hello", "hello there"]) await slack.edit(thread, `${BOT} ${words}`);
    expect(await turnCount(thread)).toBe(1);
    const reply = await slack.say("and the docs", { thread });
    await slack.edit(reply, `${BOT} and the docs`);
    expect(await world.settled(thread)).toEqual(["Done.", "Done."]);
  });
});

test("/new leaves out all that was said before it", async () => {
  const thread = await asked("Done.");
  await slack.say("old talk", { thread, user: IDS.teammate });
  await slack.mention("/new", { thread });
  await slack.say("new talk", { thread, user: IDS.teammate });
  await slack.mention("hello", { thread });
  expect(await world.settled(thread)).toEqual(["Done.", expect.stringContaining("A new conversation"), "Done."]);
  expect((await world.turn(thread, 1)).text.match(/\w+ talk|\/new/g)).toEqual(["new talk"]);
  expect((await api.query("select from conversation_resets where thread_key = $1", [keyOf(thread)])).length).toBe(1);
});

describe("a turn that answers here from a thread key of its own, as a schedule's does", () => {
  let count = 0;
  async function visit(channel, thread_ts) {
    const { execution_id } = await api.client.execute({
      thread_key: `visitor-${count++}`,
      message: "@hang",
      user_id: IDS.you,
      origin: { platform: "slack", channel, attended: false },
      delivery: { platform: "slack", channel, thread_ts },
    });
    const progress = () =>
      slack.workspace.messages.find(({ blocks }) => JSON.stringify(blocks ?? "").includes(execution_id));
    await expect.poll(progress).toBeDefined();
    const isStopped = () =>
      world.handled().then(async () => /^cancel/.test((await api.client.execution(execution_id)).status));
    return { thread: progress(), isStopped };
  }

  test("stops at its owner's bare word under its progress message, and at nobody else's", async () => {
    const { thread, isStopped } = await visit(IDS.general);
    await slack.say("stop", { thread, user: IDS.teammate });
    expect(await isStopped()).toBe(false);
    await slack.say("stop please", { thread });
    expect(await isStopped()).toBe(true);
  });

  test("stops at anyone's mention in its thread", async () => {
    const thread = await slack.say("the nightly build");
    const { isStopped } = await visit(thread.channel, thread.ts);
    await slack.mention("stop", { thread, user: IDS.teammate });
    expect(await isStopped()).toBe(true);
    expect(world.texts(thread).join()).not.toContain("Nothing is running");
  });

  test("stops from the top of its direct conversation, which leaves those of other places running", async () => {
    const [here, elsewhere] = [await visit(slack.workspace.directChannel(IDS.you).id), await visit(IDS.general)];
    await slack.dm("stop");
    expect([await here.isStopped(), await elsewhere.isStopped()]).toEqual([true, false]);
  });
});
