import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { momentOf } from "../../api/tools/builtins/slack-history.ts";
import { IDS } from "../../playground/slack/index.ts";
import { addFile } from "../../playground/slack/methods/files.ts";
import { permalink } from "../../playground/slack/wire.ts";
import { toolsOf } from "../api/tools/support.ts";
import { createOverlay } from "../api/workflows/support.ts";
import { keyOf, startWorld } from "./support.ts";

const overlay = createOverlay({
  announce: `async run({ channel, threadTs, text }, ctx) {
    await ctx.postToSlack(channel, text, { threadTs });
    await ctx.postToSlack(channel, text, { threadTs, mentions: false });
    await ctx.postToSlack(channel, text, { threadTs, mentions: true });
  }`,
});
const world = await startWorld({ apiEnv: { BOBBIN_OVERLAY_DIRS: overlay.dir } });
afterAll(() => world.close());
const { slack, api } = world;
const { workspace } = slack;
const room = (kind, ...members) => workspace.addChannel({ kind, members: [IDS.botUser, ...members] });
const write = (text, options) => slack.say(text, { silent: true, ...options });

async function turnFor(sent, nth = 0) {
  const turn = await world.turn(await sent, nth);
  return { ...turn, ...toolsOf(api, turn.runner.agentToken) };
}

test("the agent knows the channel's name and topic and the asker's time, and schedules use that zone", async () => {
  const user = workspace.addUser({ name: "Tokyo", timezone: "Asia/Tokyo" }).id;
  const { id: channel } = Object.assign(room("channel", user), { name: "payments", topic: "Cards &amp; refunds" });
  const turn = await turnFor(slack.mention("@hang every day at 9", { user, channel }));
  expect(turn.text).toContain('The channel is #payments. Its topic is "Cards & refunds".');
  const [, time] = /Asia\/Tokyo, where it is now \w+day (\S+ \S+) \(GMT\+09:00\)/.exec(turn.text);
  expect(Math.abs(Date.parse(`${time.replace(" ", "T")}+09:00`) - Date.now())).toBeLessThan(600_000);

  const create = (more) => turn.result("schedule/create", { prompt: "Report", ...more });
  const daily = await create({ cron: "0 9 * * *" });
  expect([daily.timezone, new Date(daily.next_run_at).getUTCHours()]).toEqual(["Asia/Tokyo", 0]);
  expect(await create({ cron: "0 9 * * *", timezone: "UTC" })).toMatchObject({ timezone: "UTC" });
  expect(await create({ interval: "2h" })).toMatchObject({ interval_seconds: 7200 });
});

test.each([
  ["2030-03-10", "America/New_York", false, "2030-03-10T05:00:00.000Z"],
  ["2030-03-10", "America/New_York", true, "2030-03-11T04:00:00.000Z"],
  ["2030-10-06", "Australia/Sydney", false, "2030-10-05T14:00:00.000Z"],
  ["2030-01-01T09:00:00+01:00", "Asia/Tokyo", true, "2030-01-01T08:00:00.000Z"],
])("%s in %s, as an end: %s, is %s", (written, zone, isEnd, expected) => {
  expect(new Date(momentOf(written, zone, isEnd) * 1000).toJSON()).toBe(expected);
});

test("a channel is read over a range of dates with its threads, page by page", async () => {
  const channel = room("channel", IDS.you).id;
  const at = (day, n, text, root) => {
    const message = workspace.post({ channel, user: IDS.you, text, thread_ts: root?.ts });
    return Object.assign(message, { ts: `${Date.parse(`2024-05-${day}T12:00Z`) / 1000 + n}.000100` });
  };
  at("01", 0, "too early");
  const old = at("01", 1, "an old question");
  at("01", 2, "an old reply", old);
  at("10", 0, "a late reply", old);
  for (let n = 0; n < 22; n++) at("10", 101 + 2 * n, `answer ${n}`, at("10", 100 + 2 * n, `question ${n}`));
  for (let n = 0; n < 210; n++) at("11", n, `chat ${n}`);
  at("12", 0, "too late");
  const { result, refusal } = await turnFor(slack.mention("@hang summarise", { channel }));

  const messages = [];
  for (let cursor = null; cursor !== undefined; ) {
    const page = await result("slack/read_channel", {
      since: "2024-05-10",
      until: "2024-05-11",
      ...(cursor && { cursor }),
    });
    cursor = page[0].cursor;
    messages.unshift(...page.slice(cursor ? 1 : 0));
  }
  expect(messages.map(({ text, replies = [] }) => [text, ...replies.map((reply) => reply.text)].join(" / "))).toEqual([
    "an old question / a late reply",
    ...Array.from({ length: 22 }, (_, n) => `question ${n} / answer ${n}`),
    ...Array.from({ length: 210 }, (_, n) => `chat ${n}`),
  ]);
  expect(messages[0]).toMatchObject({ reply_count: 2, time: "2024-05-01T12:00:01.000Z" });
  expect((await result("slack/read_channel", { limit: 1 }))[0].reply_count).toBeGreaterThan(0);
  const [note, ...rest] = await result("slack/read_channel", { since: "2024-05-12", until: "2024-05-12" });
  expect(note.text).toMatch(/began at 2024-05-11T12:00:09.000Z or before were not searched/);
  expect(rest.map(({ text }) => text)).toEqual(["too late"]);
  expect(await refusal("slack/read_channel", { since: "last week" })).toMatch(/^422 .*since: must be a date/);
  expect(await refusal("slack/read_channel", { since: "2024-05-11", until: "2024-05-09" })).toMatch(/before until/);
});

test("a linked thread comes with the request, with its files, unless its readers could not open it", async () => {
  const open = await write("The cache is cold", { channel: room("channel", IDS.teammate).id });
  const reply = await write("Warm it first", { thread: open, files: [{ name: "steps.txt", content: "1. Warm" }] });
  const closed = await write("Salaries rise", { channel: room("group", IDS.you).id });
  const text = `@hang see ${permalink(reply)} and ${permalink(closed)}`;

  const inPublic = await turnFor(slack.mention(text, { channel: room("channel", IDS.you).id }));
  expect(inPublic.text).toMatch(/The cache is cold.*Warm it first.*cannot be read from here/s);
  expect(inPublic.text).not.toContain("Salaries");
  expect(inPublic.parts.at(-1)).toMatchObject({ name: "steps.txt" });
  expect(await inPublic.result("slack/read_thread", { link: permalink(reply) })).toHaveLength(2);
  const refusals = [closed.channel, `#${closed.channel.toLowerCase()}`, "#no-such-channel", "C404"].map((channel) =>
    inPublic.refusal("slack/read_channel", { channel }),
  );
  expect([...new Set(await Promise.all(refusals))]).toEqual([expect.stringMatching(/^422 .*cannot be read/)]);
  expect((await turnFor(slack.dm(text))).text).toContain("Salaries rise");
});

test("a canvas is read though Slack serves it as HTML, and a linked one only where it was shared", async () => {
  const html = '<div class="quip-canvas-content"><h1>How to sign in</h1></div>';
  const wire = { mode: "quip", filetype: "quip", mimetype: "application/vnd.slack-docs", size: 7, title: "Runbook" };
  const canvas = { name: "Runbook", content: html, mimetype: "text/html", wire };
  const channel = room("channel", IDS.you).id;
  const attached = (await turnFor(slack.mention("read it", { channel, files: [canvas] }))).parts.at(-1);
  expect(attached).toMatchObject({ name: "Runbook.html", mime_type: "text/html" });
  expect(Buffer.from(await api.client.download(attached.attachment_id)).toString()).toBe(html);

  const groups = [room("group", IDS.you).id];
  const stored = { ...canvas, size: 7, bytes: Buffer.from(html), completed: true, wire: { ...wire, groups } };
  const text = `read https://playground.slack.com/docs/${IDS.team}/${addFile(workspace, stored).id}`;
  expect((await turnFor(slack.dm(text))).parts.at(-1)).toMatchObject({ name: "Runbook.html" });
  expect((await turnFor(slack.mention(text, { channel }))).parts.at(-1).text).toContain("cannot be read from here");

  const { scopes } = slack.settings;
  slack.settings.scopes = scopes.filter((scope) => scope !== "files:read");
  expect((await turnFor(slack.mention("read it", { channel, files: [canvas] }))).text).toContain("login page");
  slack.settings.scopes = scopes;
});

test("a file that a channel's history names can be fetched, by readers who could open that channel", async () => {
  const [open, closed] = [room("channel", IDS.you).id, room("group", IDS.you).id];
  for (const channel of [open, closed]) await write("", { channel, files: [{ name: "plan.txt", content: channel }] });
  const { result, refusal } = await turnFor(slack.mention("@hang", { channel: room("channel", IDS.you).id }));
  const [{ text }] = await result("slack/read_channel", { channel: open });
  const { attachment_id } = await result("slack/read_file", { file_id: /plan.txt, id (\w+)/.exec(text)[1] });
  expect(Buffer.from(await api.client.download(attachment_id)).toString()).toBe(open);
  const file_id = workspace.messages.find(({ channel }) => channel === closed).files[0].id;
  expect(await refusal("slack/read_file", { file_id })).toMatch(/^422 .*cannot be read from here/);
  expect(await refusal("slack/read_file", { file_id: "F404" })).toMatch(/^422 .*cannot be read from here/);
});

test("each other kind of file arrives, or the agent is told why not", async () => {
  const csv = addFile(workspace, { name: "x", size: 4, bytes: Buffer.from("a,b\n"), completed: true });
  const address = `${workspace.url}/files/${csv.id}/x`;
  const file = (name, wire, mimetype) => ({ name, content: "bytes", mimetype, wire });
  const files = [
    file("Tasks", { mode: "list", list_csv_download_url: address }),
    file("Invoice", { mode: "email", size: 1, subject: "Overdue", plain_text: "Please pay" }, "text/html"),
    file("clip.m4a", { vtt: address, transcription: { preview: { content: "Hello all", has_more: true } } }),
    file("query.sql", { mode: "snippet" }),
    file("gone.txt", { mode: "tombstone" }),
    file("old.txt", { mode: "hidden_by_limit" }),
    file("sheet", { mode: "external", is_external: true, url_private_download: "https://sheets.test/1" }),
  ];
  const { parts, text } = await turnFor(slack.mention("look", { files }));
  const names = parts.flatMap(({ name }) => name ?? []);
  expect(names).toEqual(["Tasks.csv", "Invoice.html", "clip.m4a", "clip.m4a.vtt", "query.sql"]);
  expect(text).toMatch(/Overdue.*Please pay.*Hello all.*was deleted.*older than.*https:\/\/sheets.test\/1/s);
});

test("no private message reaches a reader who could not open its channel", async () => {
  const guest = workspace.addUser({ name: "Guest", guest: "multi" }).id;
  const crowd = Array.from({ length: 25 }, (_, n) => workspace.addUser({ name: `Member ${n}` }).id);
  const full = [IDS.you, IDS.teammate, ...crowd];
  const [here, source] = [room("channel", IDS.you), room("channel")];
  const secret = await write("the secret", { channel: source.id });
  const { call } = await turnFor(slack.mention("@hang", { channel: here.id }));

  const people = fc.subarray([[IDS.teammate], [guest], [IDS.outsider], crowd]).map((groups) => groups.flat());
  const kind = fc.constantFrom("channel", "group", "mpim");
  const outcomes = new Set();
  const property = fc.asyncProperty(
    kind,
    people,
    kind,
    people,
    fc.boolean(),
    async (to, readers, from, members, isIn) => {
      Object.assign(here, { kind: to, members: new Set([IDS.botUser, IDS.you, ...readers]) });
      Object.assign(source, { kind: from, members: new Set([IDS.botUser, ...(isIn ? [IDS.you] : []), ...members]) });
      const whoOpens = ({ kind, members }) => [...members, ...(kind === "channel" ? full : [])];
      const isSafe = whoOpens(here).every((id) => whoOpens(source).includes(id));
      // Whoever joins the workspace later can open a public channel too.
      const isAllowed = isSafe && (from === "channel" || to !== "channel");
      const { body } = await (isIn
        ? call("slack/read_thread", { link: permalink(secret) })
        : call("slack/read_channel", { channel: source.id }));
      expect(JSON.stringify(body).includes("the secret")).toBe(isAllowed);
      outcomes.add(`${from === "channel"} ${isAllowed}`);
    },
  );
  await fc.assert(property, { seed: 17, numRuns: 70, endOnFailure: true });
  expect(outcomes.size).toBe(4);

  const direct = await slack.dm("the secret", { user: IDS.teammate, silent: true });
  expect((await call("slack/read_channel", { channel: direct.channel })).status).toBe(422);
  Object.assign(source, { kind: "channel", members: here.members });
  slack.fault("conversations.members", { error: "missing_scope" });
  expect((await call("slack/read_channel", { channel: source.id })).status).toBe(422);
});

test("a user group has its name in both directions, and only a script that asks to notifies it", async () => {
  workspace.groups.set("S0ONCALL", "oncall");
  const elements = [{ type: "rich_text_section", elements: [{ type: "usergroup", usergroup_id: "S0ONCALL" }] }];
  const thread = await write("", { blocks: [{ type: "rich_text", elements }] });
  await slack.mention("@hang who is that?", { thread });
  const turn = await world.turn(thread);
  expect(turn.text).toContain("@oncall");
  const text = `Ask <!subteam^S0ONCALL> or <@${IDS.teammate}>, not <!here>.`;
  turn.answer(text);
  expect(await world.settled(thread)).toEqual([expect.stringMatching(/^Ask @oncall or @Teammate, not @/)]);
  expect(world.replies(thread)[0].pings).toEqual([]);

  const thread_key = keyOf(thread);
  const { result, refusal } = await turnFor(slack.mention("@hang and again", { thread }), 1);
  await result("slack/post", { text });
  expect(await refusal("slack/post", { text, mentions: true })).toContain("is for scripts");
  for (const mentions of [undefined, true])
    await toolsOf(api).result(`slack/post?thread_key=${thread_key}`, { text, mentions });
  const input = { channel: thread.channel, threadTs: thread.ts, text };
  await api.call("POST", "/workflows/runs", { workflow_name: "announce", input });
  const pings = () => world.replies(thread).map(({ pings }) => pings.join());
  await expect.poll(pings).toHaveLength(7);
  const all = `S0ONCALL,${IDS.teammate}`;
  expect(pings().slice(0, 4)).toEqual(["", "", IDS.teammate, all]);
  expect(pings().slice(4).sort()).toEqual(["", all, IDS.teammate]);
  expect(world.texts(thread)[2]).toContain("Ask @oncall");
});

test("an older front end that claims a new kind of request cannot answer it wrongly", async () => {
  const { refusal } = await turnFor(slack.mention("@hang"));
  await world.bot.stop();
  const refused = refusal("slack/read_channel", { channel: "C0OTHER" });
  const { deliveries } = api.client;
  const holder = { consumer_id: "old" };
  for (let tries = 0; tries < 4; tries++) {
    const [{ execution_id: id, final_payload }] = (
      await deliveries.claim({ ...holder, kinds: ["request"], wait_seconds: 30 })
    ).deliveries;
    const error = `This slackbot cannot do "${final_payload.action}".`;
    const reply = { messages: [{ ts: "1.1", user_name: "A", text: "from the wrong channel" }] };
    if (tries % 2) await deliveries.delivered(id, { ...holder, reply });
    else await deliveries.failed(id, { ...holder, error, non_retryable: true });
  }
  expect(await refused).toMatch(/^502 .*needs upgrading/);
  await world.restart();
});
