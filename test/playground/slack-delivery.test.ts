import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { isValidSlackRequest } from "@slack/bolt";
import { LogLevel, SocketModeClient } from "@slack/socket-mode";
import { WebClient } from "@slack/web-api";
import { expect, onTestFinished, test } from "vitest";
import { listen } from "../../lib/listen.ts";
import { IDS, shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";

async function startApp({ status = 200, ...options } = {}) {
  const slack = await startPlaygroundSlack({ timeScale: 1000, ...options });
  const received = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const headers = {
      ...request.headers,
      "x-slack-request-timestamp": Number(request.headers["x-slack-request-timestamp"]),
    };
    const signed = isValidSlackRequest({ signingSecret: slack.env.SLACK_SIGNING_SECRET, body, headers });
    const form = Object.fromEntries(new URLSearchParams(body));
    const payload = request.url.endsWith("/events") ? JSON.parse(body) : form.payload ? JSON.parse(form.payload) : form;
    if (signed) received.push({ ...payload, retry: headers["x-slack-retry-num"] });
    response.writeHead(status).end();
  });
  slack.deliverTo((await listen(server, "127.0.0.1", 0, "")).url);
  onTestFinished(async () => {
    await slack.close();
    server.close().closeAllConnections();
  });
  return { slack, received, web: new WebClient(slack.env.SLACK_BOT_TOKEN, { slackApiUrl: slack.env.SLACK_API_URL }) };
}

test("a mention arrives signed, as two events, and a DM as one", async () => {
  const { slack, received } = await startApp();
  await slack.mention("is `a < b`?", { first: "message" });
  await slack.dm(`<@${IDS.botUser}>`, { files: [{ name: "a.png", content: "png" }] });
  expect(received.map(({ event }) => event)).toMatchObject([
    { type: "message", text: `<@${IDS.botUser}> is \`a &lt; b\`?`, blocks: [{ type: "rich_text" }] },
    { type: "app_mention", ts: received[0].event.ts },
    { type: "message", channel_type: "im", subtype: "file_share", files: [{ mimetype: "image/png" }] },
  ]);
  expect(new Set(received.map(({ event_id }) => event_id)).size).toBe(3);
});

test("a refused event is retried three times", async () => {
  const { slack, received } = await startApp({ status: 500 });
  expect(await (await slack.say("hello")).acked).toBe(false);
  expect(received.map(({ retry }) => retry)).toEqual([undefined, "1", "2", "3"]);
});

test("a response URL works five times", async () => {
  const { slack, received } = await startApp({ timeScale: 1 });
  await slack.command("/release now");
  const [{ command, response_url }] = received;
  expect(command).toBe("/release");
  for (const text of "123456") {
    const headers = { "content-type": "application/json" };
    await fetch(response_url, { method: "POST", headers, body: JSON.stringify({ text }) });
  }
  expect(slack.ephemerals().map(shownText).join("")).toBe("12345");
  expect(slack.ephemerals(IDS.teammate)).toEqual([]);
});

test("Slack's own Stop needs the processing status, which a workspace may lack", async () => {
  const { slack, received, web } = await startApp();
  const thread = await slack.say("work", { silent: true });
  const setStatus = () =>
    web.apiCall("agents.sessions.setStatus", {
      channel_id: thread.channel,
      thread_ts: thread.ts,
      status: "processing",
    });
  await expect(slack.pressStop(thread)).rejects.toThrow("processing");
  await setStatus();
  await slack.pressStop(thread);
  expect(received).toMatchObject([{ event: { type: "agent_session_stopped", thread_ts: thread.ts } }]);
  slack.settings.agentStatus = false;
  await expect(setStatus()).rejects.toThrow("feature_disabled");
});

test.each(["refresh", "disconnect", "silence"])("Socket Mode delivers again after a %s", async (trouble) => {
  const { slack } = await startApp({ socketMode: true, timeScale: 30 });
  const client = new SocketModeClient({
    appToken: slack.env.SLACK_APP_TOKEN,
    clientOptions: { slackApiUrl: slack.env.SLACK_API_URL },
    clientPingTimeout: 300,
    logLevel: LogLevel.ERROR,
  });
  const heard = [];
  client.on("slack_event", ({ body, ack }) => {
    heard.push(body.event.text);
    return ack();
  });
  onTestFinished(() => client.disconnect());
  await client.start();
  slack.sockets[trouble]();
  await expect.poll(() => slack.sockets.connections).toBe(1);
  expect(await (await slack.say("still there?")).acked).toBe(true);
  expect(heard).toContain("still there?");
});
