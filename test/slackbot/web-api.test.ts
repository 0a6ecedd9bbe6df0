import { WebClient } from "@slack/web-api";
import { createEmulator } from "emulate";
import nock from "nock";
import { pino } from "pino";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { BobbinClient } from "../../protocol/client.ts";
import { Lease } from "../../sdk/front-end/index.ts";
import { plain } from "../../slackbot/render/blocks.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { downloadFile, slackFile } from "../../slackbot/slack/download.ts";
import { sortableTs } from "../../slackbot/slack/message.ts";
import { Slack } from "../../slackbot/slack/web.ts";
import { Writer } from "../../slackbot/work/writer.ts";
import { startTestApi } from "../support/api.ts";
import { freePort } from "../support/ports.ts";
import { startBot } from "./support.ts";

// The playground and the slackbot were written from the same notes. These checks do not depend on it.
const api = await startTestApi();
afterAll(() => api.close());
nock.disableNetConnect();
nock.enableNetConnect("127.0.0.1");

const TOKENS = { SLACK_BOT_TOKEN: "xoxb-dummy", SLACK_SIGNING_SECRET: "unused" };

async function connect(env) {
  const bot = await startBot({ api, slack: { env: { ...TOKENS, ...env } } });
  onTestFinished(() => bot.stop());
}

function mention(channel, message) {
  const threadTs = message.thread_ts ?? message.ts;
  const payload = { kind: "message", channel, threadTs, user: message.user, addressed: true, message };
  return api.client.inbox.put([
    {
      id: message.ts,
      thread_key: `slack:${channel}:${threadTs}`,
      position: sortableTs(message.ts),
      payload,
    },
  ]);
}

const delivered = () =>
  expect.poll(() => api.query("select status from deliveries order by seq desc limit 1")).toEqual([{ status: "done" }]);

test("the calls for a mention are exactly these, at Slack's own address", async () => {
  let post = null;
  const slack = nock("https://slack.com/api", { reqheaders: { authorization: "Bearer xoxb-dummy" } })
    .post("/auth.test")
    .reply(200, { ok: true, user_id: "U0BOT", bot_id: "B0BOT", team_id: "T01", user: "bobbin" })
    .post("/users.info", { user: "U01" })
    .reply(200, { ok: true, user: { team_id: "T01", profile: { real_name: "Tester", email: "tester@a.test" } } })
    .post("/reactions.add", { channel: "C01", timestamp: "1700000002.000000", name: "eyes" })
    .reply(200, { ok: true })
    .post("/conversations.replies", {
      channel: "C01",
      ts: "1700000001.000000",
      limit: "1000",
      include_all_metadata: "true",
    })
    .reply(200, { ok: true, messages: [], response_metadata: { next_cursor: "next" } })
    .post("/conversations.replies", ({ cursor }) => cursor === "next")
    .reply(200, { ok: true, messages: [{ ts: "1700000001.000000", user: "U01", text: "earlier" }] })
    .post("/chat.postMessage")
    .reply(429, "", { "retry-after": "0" })
    .post("/chat.postMessage", (body) => (post = body))
    .reply(200, { ok: true, ts: "1700000003.000000", message: { thread_ts: "1700000001.000000" } });
  api.backend.onTurn = (turn) => turn.answer(turn.text.includes("earlier") ? "a **<b>** & c" : "no context");
  await connect({ BOBBIN_SLACK_PROGRESS_SECONDS: "600" });
  await mention("C01", { ts: "1700000002.000000", thread_ts: "1700000001.000000", user: "U01", text: "<@U0BOT> hi" });
  await delivered();

  slack.done();
  const [execution] = (await api.client.executions("slack:C01:1700000001.000000")).executions;
  expect(execution.metadata).toMatchObject({ user_name: "Tester", user_email: "tester@a.test" });
  expect({ ...post, blocks: JSON.parse(post.blocks), metadata: JSON.parse(post.metadata) }).toEqual({
    channel: "C01",
    thread_ts: "1700000001.000000",
    text: "a *&lt;b&gt;* &amp; c",
    blocks: [{ type: "markdown", text: "a **&lt;b>** & c" }],
    metadata: {
      event_type: "bobbin_message",
      event_payload: { id: `${execution.execution_id}/part-1`, said_in: execution.thread_key },
    },
    unfurl_links: "false",
    unfurl_media: "false",
  });
});

test("a gateway's page in place of a post's response is no reason to post again", async () => {
  const place = { channel: "C01", threadTs: "1700000001.000000" };
  const metadata = { event_type: "bobbin_message", event_payload: { id: "row/answer" } };
  const server = nock("https://slack.com/api")
    .post("/chat.postMessage")
    .reply(200, '<p style="display: block">Please wait</p>')
    .post("/conversations.replies")
    .reply(200, { ok: true, messages: [{ ts: "1700000002.000000", user: "U0BOT", metadata }] })
    .post("/chat.postMessage")
    .reply(200, { ok: true, ts: "1700000003.000000" });
  const slack = new Slack(readSlackbotSettings(TOKENS), pino({ level: "silent" }), new AbortController().signal);
  const lease = new Lease("row", {}, async () => {});
  onTestFinished(() => {
    lease.end();
    nock.cleanAll();
  });

  const writer = new Writer({ slack, self: { userId: "U0BOT" } }, lease, place);
  expect(await writer.post("answer", plain("Once."))).toBe("1700000002.000000");
  expect(server.pendingMocks()).toEqual([expect.stringContaining("chat.postMessage")]);
});

test("a download follows Slack's redirects, and the token goes to slack.com alone", async () => {
  const withToken = { reqheaders: { authorization: "Bearer xoxb-dummy" } };
  const redirect = (origin, location) => nock(origin, withToken).get("/a").reply(302, "", { location });
  const slack = new Slack(readSlackbotSettings(TOKENS), pino({ level: "silent" }), new AbortController().signal);
  const download = () => downloadFile(slack, slackFile.parse({ id: "F1", url_private: "https://files.slack.com/a" }));

  redirect("https://files.slack.com", "https://files-origin.slack.com/a");
  redirect("https://files-origin.slack.com", "https://slack-files.com/signed");
  nock("https://slack-files.com", { badheaders: ["authorization"] })
    .get("/signed")
    .reply(200, "%PDF");
  expect((await download()).bytes.toString()).toBe("%PDF");

  redirect("https://files.slack.com", "https://slack-files.com.elsewhere.test/a");
  await expect(download()).rejects.toThrow("its address is not Slack's");
});

test("history, files, progress and the answer work against the emulate package", async () => {
  const port = await freePort();
  const emulator = await createEmulator({
    service: "slack",
    port,
    baseUrl: `http://127.0.0.1:${port}`,
    hostname: "127.0.0.1",
    seed: {
      slack: {
        users: [{ name: "tester", real_name: "Tester" }, { name: "bobbin" }],
        tokens: [
          { token: "xoxp-tester", user: "tester" },
          { token: "xoxb-bobbin", user: "bobbin" },
        ],
      },
    },
  });
  onTestFinished(() => emulator.close());
  const slackApiUrl = `${emulator.url}/api/`;
  const person = new WebClient("xoxp-tester", { slackApiUrl, retryConfig: { retries: 0 } });
  const channel = (await person.conversations.list()).channels[0].id;
  const { ts } = await person.chat.postMessage({ channel, text: "the build is red" });
  await person.files.uploadV2({ channel_id: channel, thread_ts: ts, filename: "build.log", content: "error 7" });
  const { message } = await person.chat.postMessage({ channel, thread_ts: ts, text: "why?" });
  const replies = async () => (await person.conversations.replies({ channel, ts })).messages.slice(3);

  let turn = null;
  api.backend.onTurn = (started) => (turn = started);
  await connect({ SLACK_BOT_TOKEN: "xoxb-bobbin", SLACK_API_URL: slackApiUrl });
  await mention(channel, message);
  await expect.poll(async () => (await replies())[0]?.text).toContain("Working");
  expect(turn.text).toMatch(/Tester.*the build is red.*why\?/s);
  const thread_key = `slack:${channel}:${ts}`;
  const [log] = (await api.client.attachments(thread_key)).attachments;
  expect(Buffer.from(await api.client.download(log.id)).toString()).toBe("error 7");

  const agent = new BobbinClient({ url: api.url, apiKey: turn.runner.agentToken });
  await agent.upload({ thread_key, name: "fix.patch", mime_type: "text/plain", data: btoa("patch") });
  turn.answer("A typo.");
  await delivered();
  expect(await replies()).toMatchObject([
    { text: expect.stringMatching(/^Worked for/) },
    { text: "A typo.", metadata: { event_type: "bobbin_message" } },
    { files: [{ name: "fix.patch" }] },
  ]);
});
