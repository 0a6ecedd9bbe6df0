import { createHmac } from "node:crypto";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { IDS, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { checkSlack } from "../../slackbot/check.ts";
import { slackManifest } from "../../slackbot/manifest.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { readiness, startBot, startWorld } from "./support.ts";

// Slack is set up exactly as the manifest says, so a missing scope or event fails here.
const manifest = slackManifest();
const world = await startWorld({
  slack: {
    socketMode: true,
    scopes: manifest.oauth_config.scopes.bot,
    events: manifest.settings.event_subscriptions.bot_events,
  },
});
const { api, slack } = world;
afterAll(() => world.close());

async function extraBot(env, parts = world) {
  const bot = await startBot(parts, env);
  onTestFinished(() => bot.stop());
  return bot;
}

async function post(
  path,
  body,
  { bot = world.bot, secret = slack.env.SLACK_SIGNING_SECRET, age = 0, sent = body, headers } = {},
) {
  const timestamp = Math.floor(Date.now() / 1000) - age;
  const response = await fetch(`${bot.url}/api/slack/${path}`, {
    method: "POST",
    body: sent,
    headers: {
      "content-type": /^\w+=/.test(body) ? "application/x-www-form-urlencoded" : "application/json",
      "x-slack-request-timestamp": `${timestamp}`,
      "x-slack-signature": `v0=${createHmac("sha256", secret).update(`v0:${timestamp}:${body}`).digest("hex")}`,
      ...headers,
    },
  });
  const text = await response.text();
  return { status: response.status, ...(text && JSON.parse(text)) };
}

const CHALLENGE = '{ "type":"url_verification",  "challenge": "h\\u00e9 é" }';

describe("over HTTP", () => {
  test.each([-290, 0, 290])("a request signed %d s ago is taken, byte for byte", async (age) => {
    expect(await post("events", CHALLENGE, { age })).toEqual({ status: 200, challenge: "hé é" });
  });

  test.each(["events", "actions", "options", "commands"])("/%s refuses every kind of bad signature", async (path) => {
    const faults = [
      { secret: "another" },
      { age: 310 },
      { age: -310 },
      { sent: `${CHALLENGE} ` },
      { headers: { "x-slack-signature": "" } },
      { headers: { "x-slack-signature": "v0=é" } },
      { headers: { "x-slack-request-timestamp": "NaN" } },
    ];
    for (const fault of faults)
      expect(await post(path, CHALLENGE, fault)).toMatchObject({ status: 401, code: "INVALID_SIGNATURE" });
  });

  test.each([
    ["{", 400],
    ["null", 400],
    ["payload=%5B", 400],
    ["command=%2Fgoal", 400],
    ['{"actions":[]}', 400],
    ['{"event":null}', 400],
    ['{"type":"app_rate_limited"}', 200],
    ['{"type":"event_callback","event":{"type":"message","ts":7}}', 200],
    ['{"type":"event_callback","event":{"type":"something_new"}}', 200],
  ])("%s is answered with %d", async (body, status) => {
    expect((await post("events", body)).status).toBe(status);
  });

  test("a huge body is refused, the certificate check passes, and a menu has no options", async () => {
    expect((await post("events", `"${"x".repeat(1024 * 1024)}"`)).status).toBe(413);
    expect((await post("commands", "ssl_check=1", { secret: "none" })).status).toBe(200);
    const suggestion = {
      type: "block_suggestion",
      action_id: "a",
      block_id: "b",
      user: { id: IDS.you },
      team: { id: IDS.team },
    };
    expect(await post("options", `payload=${encodeURIComponent(JSON.stringify(suggestion))}`)).toEqual({
      status: 200,
      options: [],
    });
  });

  test("the ack comes only after the write", async () => {
    const { channel, ts } = await slack.say("", { silent: true });
    const event = { type: "app_mention", channel, ts, user: IDS.you, text: `<@${IDS.botUser}> a\0b \ud800` };
    const body = JSON.stringify({ type: "event_callback", team_id: IDS.team, event });
    const mend = await world.breakTable("inbox");
    expect(await post("events", body)).toMatchObject({ status: 503, code: "NOT_STORED" });
    await mend();
    expect(await post("events", body)).toEqual({ status: 200 });
    expect(await world.settled({ channel, ts })).toEqual(["Done."]);
  });
});

describe("over Socket Mode", () => {
  test("mentions, direct messages, commands and buttons go through the same inbox", async () => {
    expect(await world.settled(await slack.dm("hello"))).toEqual(["Done."]);
    const thread = await slack.mention("@hang", { files: [{ name: "a.txt", content: "a" }] });
    await slack.click(await world.progressShows(thread, /Working/), "Stop");
    expect(await world.settled(thread)).toEqual([expect.stringContaining("Stopped")]);
    expect(await slack.command("/release")).toMatchObject({ ok: true });
    await expect.poll(() => world.lastWhisper()).toContain("Which thread");
    expect(slack.calls.filter(({ error }) => error === "missing_scope")).toEqual([]);
  });

  test.each(["refresh", "disconnect", "silence"])("it connects again after a %s", async (trouble) => {
    const opened = () => slack.calls.filter(({ method }) => method === "apps.connections.open").length;
    const before = opened();
    slack.sockets[trouble]();
    await expect.poll(opened).toBeGreaterThan(before);
    await expect.poll(() => readiness(world.bot)).toBe("ready");
    expect(await world.settled(await slack.mention("hello"))).toEqual(["Done."]);
  });
});

describe("readiness", () => {
  test.each(["SLACK_APP_TOKEN", "SLACK_BOT_TOKEN"])(
    "fails on a wrong %s, and the check says how to mend it",
    async (name) => {
      const bot = await extraBot({ [name]: "wrong" });
      await expect.poll(() => readiness(bot)).toContain(`Slack refuses ${name} (invalid_auth)`);
      expect(await checkSlack({ ...slack.env, [name]: "wrong" })).toMatchObject({
        status: "failed",
        message: expect.stringContaining(name),
      });
    },
  );

  test("comes by itself once Slack answers", async () => {
    const outage = slack.fault("auth.test", { status: 503, times: Infinity });
    const bot = await extraBot({ SLACK_APP_TOKEN: "" });
    await expect.poll(() => readiness(bot)).toContain("Slack cannot be reached");
    outage.clear();
    await expect.poll(() => readiness(bot)).toBe("ready");
  });

  test("needs no Slack, whose requests are then refused", async () => {
    const bot = await extraBot({}, { api, slack: { env: {} } });
    expect([await readiness(bot), (await fetch(`${bot.url}/healthz`)).status]).toEqual(["ready", 200]);
    expect(await post("events", CHALLENGE, { bot, secret: "" })).toMatchObject({
      status: 401,
      message: "SLACK_SIGNING_SECRET is not set.",
    });
    expect(await checkSlack({})).toMatchObject({ status: "unset" });
  });
});

test("the check passes an app made from the manifest, and names the scopes that another lacks", async () => {
  expect(await checkSlack(slack.env)).toMatchObject({ status: "ok" });
  const other = await startPlaygroundSlack({
    scopes: slack.settings.scopes.filter((scope) => !scope.startsWith("files")),
  });
  onTestFinished(() => other.close());
  expect((await checkSlack(other.env)).message).toBe("The Slack app lacks these scopes: files:read, files:write.");
});

test("the manifest follows the settings, and has addresses only when given one", () => {
  expect(JSON.stringify(manifest)).not.toContain("url");
  const env = { BOBBIN_SLACK_GOAL_COMMAND: "aim", BOBBIN_SLACK_FOLLOW_THREADS: "true" };
  const { features, settings } = slackManifest({ env, url: "https://a.test/", name: "Our Agent!" });
  expect(features.bot_user.display_name).toBe("our-agent");
  expect(features.slash_commands[0]).toMatchObject({ command: "/aim", url: "https://a.test/api/slack/commands" });
  expect(settings).toMatchObject({
    socket_mode_enabled: false,
    event_subscriptions: {
      request_url: "https://a.test/api/slack/events",
      bot_events: expect.arrayContaining(["message.channels"]),
    },
  });
});

test.each([
  [{ SLACK_BOT_TOKEN: "xoxb-1" }, "needs SLACK_APP_TOKEN"],
  [{ BOBBIN_SLACK_ALLOWED_CHANNELS: "general" }, "BOBBIN_SLACK_ALLOWED_CHANNELS must be Slack ids"],
  [{ BOBBIN_SLACK_GOAL_COMMAND: "two words" }, "BOBBIN_SLACK_GOAL_COMMAND must be"],
  [{ BOBBIN_SLACK_GOAL_COMMAND: "release" }, "must differ"],
])("the settings %j stop the start", (env, words) => {
  expect(() => readSlackbotSettings(env)).toThrow(words);
});
