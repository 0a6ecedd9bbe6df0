import { afterAll, describe, expect, test } from "vitest";
import { sql } from "../../api/base/db/sql.ts";
import { INBOX_TOPIC } from "../../api/base/topics.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { wireFile } from "../../playground/slack/wire.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

const transcript = async (thread) =>
  (await api.client.messages(keyOf(thread), { limit: 1000 })).messages.filter(({ role }) => role === "user");
const spoken = async (thread) =>
  (await transcript(thread)).map(({ metadata, parts }) => `${metadata.user_name}: ${parts[0].text}`);
const numbers = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

async function expectNoTurn(message) {
  expect(await world.settled(message)).toEqual([]);
  expect(await world.executions(message)).toEqual([]);
}

describe("one turn", () => {
  test.each(["app_mention", "message"])("comes of a mention whose %s event is first", async (first) => {
    const mention = await slack.mention("hello", { first });
    expect(await world.settled(mention)).toEqual(["Done."]);
    expect(await spoken(mention)).toEqual(["You: hello"]);
    await expect
      .poll(() => JSON.stringify(slack.workspace.message(mention.channel, mention.ts).reactions))
      .toContain("eyes");
  });

  test("comes of a first copy that is a retry, and of the same event after a restart", async () => {
    const mention = await slack.mention("hello", { loseFirstTry: true });
    await mention.acked;
    await world.settled(mention);
    await world.restart();
    await mention.redeliver();
    expect(await world.settled(mention)).toEqual(["Done."]);
  });

  test("comes of a mention that is then edited and gets a link preview", async () => {
    const mention = await slack.mention("see https://a.test");
    await slack.unfurl(mention, { title: "A test" });
    await slack.edit(mention, `<@${IDS.botUser}> see https://b.test`);
    expect(await world.settled(mention)).toEqual(["Done."]);
  });

  test.each(["group", "mpim"])("comes of a mention in a %s", async (kind) => {
    const mention = await slack.mention("hello", { channel: slack.workspace.addChannel({ kind }).id });
    expect(await world.settled(mention)).toEqual(["Done."]);
  });

  test("comes of each of two mentions in one channel at once, under its own ts", async () => {
    const mentions = await Promise.all([slack.mention("one"), slack.mention("two")]);
    for (const mention of mentions) expect(await world.settled(mention)).toEqual(["Done."]);
  });
});

describe("no turn", () => {
  test("comes of talk, edited or not", async () => {
    const message = await slack.say("hello");
    await slack.edit(message, "hello all");
    await expectNoTurn(message);
  });

  test.each([IDS.outsider, IDS.alertBotUser])("comes of a mention by %s, who is not told", async (user) => {
    await expectNoTurn(await slack.mention("hello", { user }));
    expect(slack.ephemerals(user)).toEqual([]);
  });
});

describe("a mention", () => {
  test("is cut at 250 kB, with what it forwards", async () => {
    const mention = await slack.mention("read it", { attachments: [{ is_share: true, text: "x".repeat(250_000) }] });
    await world.settled(mention);
    const [{ text }] = (await transcript(mention))[0].parts;
    expect([Buffer.byteLength(text), text.slice(-8)]).toEqual([250_000, "x… [cut]"]);
  });

  test("has 30 names looked up, and keeps ids for the rest", async () => {
    const ids = numbers(1, 31).map((n) => slack.workspace.addUser({ name: `Person ${n}` }).id);
    const mention = await slack.mention(ids.map((id) => `<@${id}>`).join(" "));
    await world.settled(mention);
    const named = ids.slice(0, 30).map((id, index) => `@Person ${index + 1} (<@${id}>)`);
    expect(await spoken(mention)).toEqual([`You: ${named.join(" ")} @${ids[30]}`]);
  });
});

describe("the thread so far", () => {
  test("is given on the first mention, over several pages, and later only what is new", async () => {
    slack.settings.pageSize = 2;
    const attachments = [{ title: "Disk full", fields: [{ title: "Host", value: "db-1" }] }];
    const thread = await slack.say("", { user: IDS.alertBotUser, attachments });
    await slack.say(`<@${IDS.you}> can you look? See <#${IDS.general}>`, { thread, user: IDS.teammate });
    await slack.say("we see it too", { thread, user: IDS.outsider });
    await slack.mention("why?", { thread });
    await world.settled(thread);
    await slack.say("thanks", { thread, user: IDS.teammate });
    await slack.mention("", { thread });
    await world.settled(thread);
    slack.settings.pageSize = 100;

    expect(await spoken(thread)).toEqual([
      "Alerts (app): > Disk full\n> Host: db-1",
      `Teammate: @You (<@${IDS.you}>) can you look? See #general`,
      "Outsider (another organisation): we see it too",
      "You: why?",
      "Teammate: thanks",
      "You: @bobbin",
    ]);
    expect((await world.turn(thread)).text).toMatch(/Disk full.*Teammate.*can you look.*why\?/s);
  });

  test("keeps its first and latest messages when it is too long", async () => {
    const thread = await slack.say("the start", { silent: true });
    for (let n = 1; n <= 12; n++) await slack.say(`${n} ${"x".repeat(39_000)}`, { thread, silent: true });
    await slack.mention("sum up", { thread });
    await world.settled(thread);
    const lines = (await spoken(thread)).map((line) => line.replace(/ x+$/, ""));
    expect(lines.slice(0, 3)).toEqual([
      "You: the start",
      "Slack: [4 messages left out here, as the thread is long.]",
      "You: 5",
    ]);
    expect(lines.slice(-2)).toEqual(["You: 12", "You: sum up"]);
  });

  test("keeps 500 messages, however short they are", async () => {
    const thread = await slack.say("the start", { silent: true });
    for (const n of numbers(1, 501)) await slack.say(`${n}`, { thread, silent: true });
    await slack.mention("sum up", { thread });
    await world.settled(thread);
    expect(await spoken(thread)).toEqual([
      "You: the start",
      "Slack: [2 messages left out here, as the thread is long.]",
      ...numbers(3, 501).map((n) => `You: ${n}`),
      "You: sum up",
    ]);
  });

  test("that Slack will not give is no reason to refuse the turn", async () => {
    const thread = await slack.say("secret");
    slack.fault("conversations.replies", { error: "missing_scope" });
    await slack.mention("hello", { thread });
    expect(await world.settled(thread)).toEqual(["Done."]);
    expect((await world.turn(thread)).text).toContain("could not be read (missing_scope)");
  });
});

describe("files", () => {
  test.each([false, true])("in a direct message are attached (sent as a stub: %s)", async (stub) => {
    const { id: user } = slack.workspace.addUser({ name: "Newcomer" });
    const message = await slack.dm("", { user, files: [{ name: "log.txt", content: "line one", stub }] });
    expect(await world.settled(message)).toEqual(["Done."]);
    const [{ parts }] = await transcript(message);
    expect(parts).toMatchObject([{ type: "attachment_ref", name: "log.txt" }]);
    expect(Buffer.from(await api.client.download(parts[0].attachment_id)).toString()).toBe("line one");
  });

  test("that come back as a login page are reported, to the thread and to the agent", async () => {
    const { scopes } = slack.settings;
    slack.settings.scopes = scopes.filter((scope) => scope !== "files:read");
    const mention = await slack.mention("read it", {
      files: [{ name: "a.png", content: "png", mimetype: "image/png" }],
    });
    const replies = await world.settled(mention);
    slack.settings.scopes = scopes;
    expect(replies).toEqual([
      expect.stringContaining("a.png could not be downloaded: Slack sent a login page"),
      "Done.",
    ]);
    expect((await world.turn(mention)).text).toContain("[a.png could not be downloaded");
    expect((await api.client.attachments(keyOf(mention))).attachments).toEqual([]);
  });

  test("that the thread has no room for are reported, and cost nobody their turn", async () => {
    const files = [{ name: "a.png", content: "png", mimetype: "image/png" }];
    const thread = await slack.mention("hello");
    await world.settled(thread);
    await api.core.db.run(sql`
      insert into attachments (id, thread_key, generation, name, mime_type, size)
      select 'filler-' || n, ${keyOf(thread)}, 1, 'big.txt', 'text/plain', ${LIMITS.attachmentBytesPerThread / 10}
      from generate_series(1, 10) n`);
    await slack.mention("read it", { thread, files });
    expect(await world.settled(thread)).toEqual(["Done.", expect.stringMatching(/a\.png.*no room/), "Done."]);
  });

  test("are left out past 20 with a mention and the latest 20 before it, and the agent is told", async () => {
    const file = (name) => ({ name, content: "text" });
    const thread = await slack.say("the start", { silent: true });
    for (const n of numbers(1, 21)) await slack.say("", { thread, silent: true, files: [file(`earlier-${n}`)] });
    await slack.mention("read them", { thread, files: numbers(1, 21).map((n) => file(`own-${n}`)) });
    expect(await world.settled(thread)).toEqual([expect.stringMatching(/own-21.*too many files/), "Done."]);
    const { parts, text } = await world.turn(thread);
    expect(parts.flatMap(({ name }) => name ?? [])).toEqual([
      ...numbers(2, 21).map((n) => `earlier-${n}`),
      ...numbers(1, 20).map((n) => `own-${n}`),
    ]);
    expect(text.match(/[\w-]+(?= could not be downloaded: there are too many files)/g)).toEqual([
      "earlier-1",
      "own-21",
    ]);
  });

  const OVER_64_MB = 64 * 2 ** 20 + 1;

  test.each([
    ["Slack says so", OVER_64_MB, 1],
    ["only the download shows it", undefined, OVER_64_MB],
  ])("over 64 MB are reported and left out, when %s", async (_, size, bytes) => {
    const { channel, ts } = await slack.say("", { silent: true, files: [{ name: "a.bin", content: "x" }] });
    const [stored] = slack.workspace.message(channel, ts).files;
    stored.bytes = Buffer.alloc(bytes);
    const files = [{ ...wireFile(slack.workspace, stored), size }];
    const mention = await slack.mention("read it", { attachments: [{ is_share: true, text: "hi", files }] });
    const report = expect.stringContaining("a.bin could not be downloaded: it is larger than 64 MB");
    expect(await world.settled(mention)).toEqual([report, "Done."]);
    expect((await world.turn(mention)).text).toEqual(report);
    expect((await api.client.attachments(keyOf(mention))).attachments).toEqual([]);
  });

  test("are never fetched from another host, which would be sent the token", async () => {
    const files = [{ id: "F01", name: "a.txt", url_private_download: `${api.url}/healthz` }];
    const mention = await slack.mention("read it", { attachments: [{ is_share: true, text: "hi", files }] });
    expect((await world.settled(mention))[0]).toContain("its address is not Slack's");
  });
});

describe("during a turn", () => {
  test("the requester steers it, with what others said meanwhile; a bare stop is only talk", async () => {
    const thread = await slack.mention("@hang");
    const turn = await world.turn(thread);
    await slack.say("stop", { thread, user: IDS.teammate });
    await slack.mention("use tabs", { thread });
    const steers = () => turn.runner.received.filter(({ type }) => type === "steer");
    await expect.poll(() => JSON.stringify(steers())).toMatch(/use tabs.*Teammate: stop/);
    await world.handled();
    turn.answer("Tabs it is.");
    expect(await world.settled(thread)).toEqual(["Tabs it is."]);
    expect(await world.executions(thread)).toHaveLength(1);
  });

  test("anyone else's mention queues as their own turn", async () => {
    const thread = await slack.mention("@hang");
    const turn = await world.turn(thread);
    await slack.mention("me too @hang", { thread, user: IDS.teammate });
    await expect
      .poll(async () => (await world.executions(thread)).map(({ user_id }) => user_id))
      .toEqual([IDS.you, IDS.teammate]);
    await expect.poll(() => slack.botReplies(thread).map(shownText).join()).toContain("behind 1 other request");
    turn.answer("First.");
    await expect.poll(() => world.texts(thread)).toEqual(["First."]);
    (await world.turn(thread, 1)).answer("Second.");
    expect(await world.settled(thread)).toEqual(["First.", "Second."]);
  });
});

test("two mentions in one thread are taken in the order written, though the first is slow to read", async () => {
  const thread = await slack.say("a question");
  const slow = slack.fault("conversations.replies", { hold: "before" });
  await slack.mention("one", { thread });
  await slow.reached;
  await slack.mention("two", { thread, user: IDS.teammate });
  slow.clear();
  expect(await world.settled(thread)).toEqual(["Done.", "Done."]);
  expect(await spoken(thread)).toEqual(["You: a question", "You: one", "Teammate: two"]);
});

test("flags pick the agent, and only a changed choice starts a new generation", async () => {
  const agentAfter = async (mention) => {
    await world.settled(mention);
    const { harness, model, assignment_generation } = (await api.client.status(keyOf(mention))).active_assignment;
    return [harness, model, assignment_generation];
  };
  const thread = await slack.mention("—Pi hello `--codex`");
  expect(await agentAfter(thread)).toEqual(["pi-mono", null, 1]);
  expect(await agentAfter(await slack.mention("--pi again", { thread }))).toEqual(["pi-mono", null, 1]);
  expect(await agentAfter(await slack.mention("--model anthropic/opus go", { thread }))).toEqual([
    "pi-mono",
    "anthropic/opus",
    2,
  ]);
  expect(await agentAfter(await slack.mention("--claude", { thread }))).toEqual(["claude-code", null, 3]);
  expect(await agentAfter(await slack.mention("--model $$$ go", { thread }))).toEqual(["claude-code", null, 3]);
  expect(await spoken(thread)).toEqual(["You: hello `--codex`", "You: again", "You: go"]);
  expect(world.texts(thread).slice(-2)).toEqual([
    "This thread now uses `claude-code`",
    expect.stringContaining("must be a model's name"),
  ]);
});

describe("when the API fails", () => {
  test("to store an event, Slack gets no ack and sends it again", async () => {
    slack.settings.timeScale = 600;
    const mend = await world.breakTable("inbox");
    const mention = await slack.mention("hello");
    await mend();
    await mention.redeliver();
    slack.settings.timeScale = 1;
    expect(await world.settled(mention)).toEqual(["Done."]);
  });

  test("after the ack, the inbox tries again, and in the end the thread is told", async () => {
    const mend = await world.breakTable("executions");
    const [lucky, unlucky] = [await slack.mention("one"), await slack.mention("two")];
    const hurry = (mention) =>
      api.core.db.transaction((tx) => {
        tx.notify(INBOX_TOPIC);
        return tx.rows(sql`
          update inbox set available_at = now()
          where thread_key = ${keyOf(mention)} and lease_owner is null returning status`);
      });
    await expect.poll(() => hurry(unlucky)).toEqual([{ status: "dead" }]);
    await mend();
    await hurry(lucky);
    expect(await world.settled(lucky)).toEqual(["Done."]);
    expect(await spoken(lucky)).toEqual(["You: one"]);
    expect(world.texts(unlucky)).toEqual([expect.stringMatching(/could not take that in.*Please try again/s)]);
  });
});

describe("settings", () => {
  test("allow another organisation and a bot", async () => {
    await world.restart({ BOBBIN_SLACK_ALLOWED_TEAMS: IDS.otherTeam, BOBBIN_SLACK_ALLOWED_BOTS: IDS.alertBot });
    for (const user of [IDS.outsider, IDS.alertBotUser]) {
      expect(await world.settled(await slack.mention("hello", { user }))).toEqual(["Done."]);
    }
  });

  test("limit the people and the channels, and whoever is refused is told privately", async () => {
    await world.restart({ BOBBIN_SLACK_ALLOWED_USERS: IDS.you, BOBBIN_SLACK_ALLOWED_CHANNELS: `${IDS.general}, DM` });
    await expectNoTurn(await slack.mention("hello", { user: IDS.teammate }));
    await expectNoTurn(await slack.mention("hello", { channel: slack.workspace.addChannel().id }));
    expect(world.lastWhisper(IDS.teammate)).toContain("not on the list");
    expect(world.lastWhisper()).toContain("not switched on in this channel");
    for (const message of [await slack.mention("hello"), await slack.dm("hello")]) {
      expect(await world.settled(message)).toEqual(["Done."]);
    }
  });

  test("follow a thread that the agent works in, but not talk meant for others", async () => {
    await world.restart({ BOBBIN_SLACK_FOLLOW_THREADS: "true" });
    await expectNoTurn(await slack.say("a reply", { thread: await slack.say("another thread") }));
    const thread = await slack.mention("@hang");
    const turn = await world.turn(thread);
    await slack.say("stop", { thread, user: IDS.teammate });
    await slack.say(`<@${IDS.you}> lunch?`, { thread, user: IDS.teammate });
    await world.handled();
    turn.answer("First.");
    await world.settled(thread);
    await slack.say("and now?", { thread });
    expect(await world.settled(thread)).toEqual(["First.", "Done."]);
  });
});
