import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { askFrontEnd } from "../../api/queues/deliveries/ask.ts";
import { enqueuePost } from "../../api/queues/deliveries/enqueue.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { keyOf, startBot, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

async function hang() {
  const thread = await slack.mention("@hang");
  return { thread, turn: await world.turn(thread) };
}
const isPart = (thread, n) => (args) => args.thread_ts === thread.ts && args.metadata.includes(`/part-${n}"`);
const shell = (id, title) => ({
  type: "assistant",
  message: { content: [{ type: "tool_use", id, name: "Bash", input: {}, kind: "shell", title }] },
});
const deliveryOf = async (thread) =>
  (await api.query("select status, last_error, failures from deliveries where thread_key = $1", [keyOf(thread)]))[0];

describe("progress", () => {
  test("is one message for everyone, which ticks through a long tool call and settles into a line", async () => {
    const { thread, turn } = await hang();
    const steps = [
      { text: "Find the cause", status: "completed" },
      { text: "Run the tests", status: "in_progress" },
    ];
    turn.emit({ type: "plan", steps }, { type: "text_delta", text: "It is a rice" }, shell("1", "npm test <!here>"));
    const progress = await world.progressShows(thread, /Working.*Find the cause.*Running `npm test.*It is a rice/s);
    const first = shownText(progress);
    await expect.poll(() => shownText(progress)).not.toBe(first);
    await expect.poll(() => slack.status(thread)).toBe("processing");

    turn.emit({ type: "tool", content: [{ tool_use_id: "1", content: "", is_error: true }] });
    await world.progressShows(thread, /Ran `npm test.*failed/);
    turn.answer("It is a race.");
    expect(await world.settled(thread)).toEqual(["It is a race."]);
    expect(slack.botReplies(thread)).toHaveLength(2);
    expect(shownText(progress)).toMatch(/^Worked for \d+s {2}· {2}1 step {2}· {2}\$0\.01$/);
    expect(progress.blocks).toMatchObject([{ type: "context" }]);
    expect([progress.visibleTo, progress.pings, slack.status(thread)]).toEqual([undefined, [], "active"]);
  });

  test("leaves no status behind when Slack is slow to set it", async () => {
    const slow = slack.fault("agents.sessions.setStatus", { hold: "before" });
    const { thread, turn } = await hang();
    await slow.reached;
    turn.answer("Quick.");
    await expect.poll(() => world.texts(thread)).toEqual(["Quick."]);
    slow.clear();
    await world.settled(thread);
    const calls = slack.calls.filter(({ args }) => args.status && args.thread_ts === thread.ts);
    expect(calls.map(({ args }) => args)).toMatchObject([
      { status: "processing", title: "@hang" },
      { status: "active" },
    ]);
    expect(slack.status(thread)).toBe("active");
  });

  test("that Slack refuses costs nobody their answer", async () => {
    const refusal = slack.fault("chat.update", { error: "edit_window_closed", times: Infinity });
    const { thread, turn } = await hang();
    await refusal.reached;
    turn.answer("Here.");
    expect(await world.settled(thread)).toEqual(["Here."]);
    refusal.clear();
    expect(await deliveryOf(thread)).toMatchObject({ status: "done" });
  });
});

describe("an answer", () => {
  test("of 50,000 characters arrives whole, once and in order, though its second part fails", async () => {
    const { thread, turn } = await hang();
    const answer = Array.from({ length: 1000 }, (_, n) => `Paragraph ${n} `.padEnd(48, "x")).join("\n\n");
    slack.fault("chat.postMessage", { status: 500, when: isPart(thread, 2) });
    turn.answer(answer);
    expect((await world.settled(thread)).join("\n\n")).toBe(answer);
  });

  test("far too long for a thread is attached as a file", async () => {
    const { thread, turn } = await hang();
    const answer = "A line of the log.\n".repeat(15_000);
    turn.done({ result: answer });
    await world.settled(thread);
    const [start, upload, ...rest] = world.replies(thread);
    expect([shownText(start).includes("All of it is in the file"), rest]).toEqual([true, []]);
    expect(upload.files[0].bytes.toString() === answer).toBe(true);
  });

  // A message holds one table.
  const tables = (count) => Array.from({ length: count }, (_, n) => `| n |\n| - |\n| ${n} |`);

  test("of 25 messages is posted whole", async () => {
    const { thread, turn } = await hang();
    turn.done({ result: tables(25).join("\n\n") });
    expect(await world.settled(thread)).toEqual(tables(25));
  });

  test("of 26 messages is attached as a file, however short it is", async () => {
    const { thread, turn } = await hang();
    const answer = tables(26).join("\n\n");
    turn.done({ result: answer });
    expect((await world.settled(thread))[0]).toMatch(/^\| n \|\n\| - \|\n\| 0 \|\n[^|]*All of it is in the file/);
    expect(world.replies(thread).map(({ files }) => files)).toMatchObject([
      [],
      [{ name: "answer.md", bytes: Buffer.from(answer) }],
    ]);
  });

  test("whose response is lost is not posted again", async () => {
    const { thread, turn } = await hang();
    slack.fault("chat.postMessage", { loseResponse: true, when: isPart(thread, 1) });
    turn.answer("Once.");
    expect(await world.settled(thread)).toEqual(["Once."]);
  });

  test("waits as long as Retry-After says", async () => {
    const { thread, turn } = await hang();
    slack.fault("chat.postMessage", { status: 429, retryAfter: 1, when: isPart(thread, 1) });
    const before = Date.now();
    turn.answer("Later.");
    expect(await world.settled(thread)).toEqual(["Later."]);
    expect(world.replies(thread)[0].ts * 1000 - before).toBeGreaterThanOrEqual(999);
  });

  test("whose blocks are refused is sent as plain text", async () => {
    const { thread, turn } = await hang();
    const refusal = slack.fault("chat.postMessage", {
      error: "invalid_blocks",
      times: Infinity,
      when: (args) => !!args.blocks,
    });
    turn.answer(`a < b <!channel> ${"long ".repeat(1500)}end`);
    await world.settled(thread);
    refusal.clear();
    expect(world.replies(thread)).toMatchObject([
      { blocks: undefined, pings: [], text: expect.stringMatching(/^a &lt; b.*end$/) },
    ]);
  });

  test("that Slack refuses for good is tried once, and left for the operator", async () => {
    const { thread, turn } = await hang();
    await world.progressShows(thread, /Stop/);
    slack.fault("chat.postMessage", { error: "restricted_action", when: isPart(thread, 1) });
    turn.answer("Never seen.");
    expect(await world.settled(thread)).toEqual([]);
    expect(await deliveryOf(thread)).toMatchObject({
      status: "dead",
      last_error: expect.stringContaining("restricted_action"),
    });
    expect(shownText(world.progress(thread))).not.toContain("Stop");
  });

  test.each([false, true])(
    "to a deleted thread leaves nothing in the channel (response lost: %s)",
    async (loseResponse) => {
      const { thread, turn } = await hang();
      await world.progressShows(thread, /Stop/);
      await slack.delete(thread);
      slack.fault("chat.postMessage", { loseResponse, when: isPart(thread, 1) });
      turn.answer("Stray. ".repeat(4000));
      await world.settled(thread);
      expect(slack.workspace.messages.filter(({ text }) => text.startsWith("Stray"))).toEqual([]);
      expect(
        slack.calls.filter(({ method, args }) => method === "chat.postMessage" && isPart(thread, 2)(args)),
      ).toEqual([]);
      expect(await deliveryOf(thread)).toMatchObject({
        status: "dead",
        last_error: expect.stringContaining("deleted"),
      });
    },
  );

  test("that is stuck holds up no other", async () => {
    const { thread, turn } = await hang();
    const stuck = slack.fault("chat.postMessage", { hold: "before", when: isPart(thread, 1) });
    turn.answer("Slow.");
    await stuck.reached;
    expect(await world.settled(await slack.mention("hello"))).toEqual(["Done."]);
    stuck.clear();
    expect(await world.settled(thread)).toEqual(["Slow."]);
  });

  test("can mention people in the thread, and nobody else", async () => {
    const stranger = slack.workspace.addUser({ name: "Stranger" });
    const { thread, turn } = await hang();
    await slack.say("watching", { thread, user: IDS.teammate });
    turn.answer(`<@${IDS.you}> <@${IDS.teammate}> <@${stranger.id}> <!here> <!subteam^S01> \`<!channel>\``);
    expect((await world.settled(thread))[0]).toContain("@Stranger");
    expect(world.replies(thread)[0].pings).toEqual([IDS.you, IDS.teammate]);
  });

  test("brings the agent's files, each once, and names one that Slack refuses", async () => {
    const { thread, turn } = await hang();
    const agent = new BobbinClient({ url: api.url, apiKey: turn.runner.agentToken });
    for (const name of ["chart.png", "tool.exe"]) {
      await agent.upload({ thread_key: keyOf(thread), name, mime_type: "image/png", data: btoa(`bytes of ${name}`) });
    }
    slack.fault("files.completeUploadExternal", { loseResponse: true });
    slack.fault("files.getUploadURLExternal", {
      error: "file_type_not_allowed",
      when: (args) => args.filename === "tool.exe",
    });
    turn.answer("Attached.");
    const texts = await world.settled(thread);
    expect(world.replies(thread).flatMap(({ files }) => files.map(({ bytes }) => `${bytes}`))).toEqual([
      "bytes of chart.png",
    ]);
    expect([texts[0], texts.at(-1)]).toEqual(["Attached.", "⚠️ I could not upload `tool.exe`: file_type_not_allowed."]);
  });

  test.each([
    ["is lost, and Slack is slow to show the file", { loseResponse: true }, 1],
    ["fails", { status: 500 }, 1],
    ["fails, and Slack discards the upload", { status: 500, discards: true }, 2],
  ])("brings a file once when the upload's last call %s", async (_, { discards, ...effect }, uploads) => {
    const { thread, turn } = await hang();
    const agent = new BobbinClient({ url: api.url, apiKey: turn.runner.agentToken });
    await agent.upload({ thread_key: keyOf(thread), name: "a.txt", mime_type: "text/plain", data: btoa("a") });
    const before = slack.calls.length;
    const fault = slack.fault("files.completeUploadExternal", { ...effect, hold: "after" });
    turn.answer("Attached.");
    await fault.reached;
    const shares = () => world.replies(thread).filter(({ files }) => files.length > 0);
    const beingScanned = shares();
    for (const share of beingScanned) slack.workspace.delete(share);
    if (discards) slack.workspace.files.clear();
    fault.clear();
    await world.settled(thread);
    expect([...beingScanned, ...shares()]).toHaveLength(1);
    expect(slack.calls.slice(before).filter(({ method }) => method === "upload")).toHaveLength(uploads);
  });

  test("says so when a file is refused at the second try", async () => {
    const { thread, turn } = await hang();
    const agent = new BobbinClient({ url: api.url, apiKey: turn.runner.agentToken });
    await agent.upload({ thread_key: keyOf(thread), name: "a.exe", mime_type: "text/plain", data: btoa("a") });
    const outage = slack.fault("files.completeUploadExternal", { status: 500, hold: "after" });
    turn.answer("Attached.");
    await outage.reached;
    slack.fault("files.completeUploadExternal", { error: "file_type_not_allowed", times: 1 });
    outage.clear();
    expect((await world.settled(thread)).at(-1)).toContain("could not upload `a.exe`: file_type_not_allowed");
  });
});

describe("a turn that ends badly", () => {
  const pressStop = (user) => async (thread) =>
    slack.click(await world.progressShows(thread, /Working/), "Stop", { user });
  const blame = [`<@${IDS.teammate}> pressed Stop.`];

  test.each([
    ["its Stop button", pressStop(IDS.you), []],
    ["someone else's click", pressStop(IDS.teammate), blame],
    ["Slack's own Stop button", (thread) => slack.pressStop(thread, IDS.teammate), blame],
    ["the word", (thread) => slack.mention("Stop!", { thread }), []],
  ])("because of %s says so, and clears the status", async (_, stop, notes) => {
    const { thread } = await hang();
    await expect.poll(() => slack.status(thread)).toBe("processing");
    await stop(thread);
    expect((await world.settled(thread)).sort()).toEqual(["**Stopped.**\nContinue", ...notes]);
    expect(await world.executions(thread)).toMatchObject([{ status: "cancelled" }]);
    expect(slack.status(thread)).toBe("active");
  });

  test("gives the reason and a Retry button, which works once however many press it", async () => {
    const { thread, turn } = await hang();
    turn.done({ is_error: true, error_class: "overload", result: "529 overloaded" });
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/The model is overloaded.*529.*Retry/s)]);
    const [failure] = world.replies(thread);
    await Promise.all([slack.click(failure, "Retry", { user: IDS.teammate }), slack.click(failure, "Retry")]);
    const second = await world.turn(thread, 1);
    expect(second.text).toMatch(/Try again.*@hang/s);
    second.answer("Better.");
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/overloaded.*Retried by <@\w+>$/s), "Better."]);
  });

  test("with no words says so, and offers to continue", async () => {
    const { thread, turn } = await hang();
    turn.done({ result: " " });
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/without writing an answer.*Continue$/s)]);
  });
});

describe("other writers", () => {
  const inChannel = (channel) => slack.workspace.messages.filter((message) => message.channel === channel);

  test("a script's execute lands in a thread, or in a channel", async () => {
    const thread = await slack.say("a thread");
    const { id: channel } = slack.workspace.addChannel();
    for (const place of [{ channel: thread.channel, thread_ts: thread.ts }, { channel }]) {
      await api.client.execute({
        thread_key: `script ${place.channel}`,
        message: "go",
        delivery: { platform: "slack", ...place },
      });
    }
    await expect
      .poll(() => [world.texts(thread), inChannel(channel).map(shownText).at(-1)])
      .toEqual([["Done."], "Done."]);
  });

  test("a post reaches a channel by its name, once, and is context for a mention under it", async () => {
    const { id: channel } = slack.workspace.addChannel({ name: "news" });
    slack.fault("chat.postMessage", { loseResponse: true, when: (args) => args.channel === channel });
    const post = (id, name) =>
      api.core.db.transaction((tx) =>
        enqueuePost(tx, { id, target: { platform: "slack", channel: name }, text: "**Digest** <!here>" }),
      );
    await post("post-1", "#News");
    await post("post-2", "#nowhere");
    await expect
      .poll(() => api.query("select status, last_error from deliveries where kind = 'post' order by seq"))
      .toMatchObject([
        { status: "done" },
        { status: "dead", last_error: expect.stringContaining("no channel #nowhere") },
      ]);
    expect(inChannel(channel)).toMatchObject([{ pings: [] }]);
    const mention = await slack.mention("more?", { thread: inChannel(channel)[0] });
    expect((await world.turn(mention)).text).toMatch(/Digest.*more\?/s);
  });

  test("a tool reads the latest messages of a channel or of a thread", async () => {
    const { id: channel } = slack.workspace.addChannel();
    const [, thread] = [await slack.say("old", { channel }), await slack.say("a & b", { channel })];
    await slack.say("new", { channel, user: IDS.teammate });
    for (const text of ["one", "two"]) await slack.say(text, { thread });
    const read = async (fields) => {
      const reply = await askFrontEnd(
        api.core,
        { platform: "slack", channel },
        { action: "read_messages", limit: 2, ...fields },
      );
      return reply.messages.map(({ user_name, text }) => `${user_name}: ${text}`);
    };
    expect(await read()).toEqual(["You: a & b", "Teammate: new"]);
    expect(await read({ thread_ts: thread.ts })).toEqual(["You: one", "You: two"]);
  });
});

describe("slackbots", () => {
  test("hand over a running turn, and its progress message with it", async () => {
    const { thread, turn } = await hang();
    await world.progressShows(thread, /Working/);
    await world.restart();
    turn.emit(shell("1", "make"));
    await world.progressShows(thread, /Running `make`/);
    turn.answer("Made.");
    expect(await world.settled(thread)).toEqual(["Made."]);
    expect(slack.botReplies(thread)).toHaveLength(2);
  });

  test("two at once answer each mention once", async () => {
    const second = await startBot(world);
    onTestFinished(() => second.stop());
    slack.deliverTo(world.bot.url, second.url);
    const mentions = await Promise.all(Array.from({ length: 10 }, (_, n) => slack.mention(`task ${n}`)));
    for (const mention of mentions) expect(await world.settled(mention)).toEqual(["Done."]);
  });
});
