import { afterAll, expect, test } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { IDS, shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { createOverlay } from "../api/workflows/support.ts";
import { startUpstream } from "../proxy/upstream.ts";
import { isProgress, keyOf } from "../slackbot/support.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";

const MODEL_KEY = "sk-ant-dummy";
const TOKENS = { [IDS.you]: "token-of-the-first-person", [IDS.teammate]: "token-of-the-second-person" };

const overlay = createOverlay();
overlay.file(
  "egress.yaml",
  `secrets: [{ type: http, name: SERVICE_KEY, hosts: [service.test], matchHeaders: [x-key] }]
rules: [{ host: service.test, methods: [POST], path: "/deploy/*", action: ask }]`,
);
let endlessCalls = 0;
const model = await startScriptedModel({
  apiKey: MODEL_KEY,
  script: ({ prompt }) => (prompt.includes("@endless") ? { shell: `sleep 0.3; echo ${++endlessCalls}` } : undefined),
});
const [slack, upstream] = await Promise.all([startPlaygroundSlack({ rateLimits: false }), startUpstream()]);
const bobbin = await startBobbin({
  env: {
    ...slack.env,
    ANTHROPIC_API_KEY: MODEL_KEY,
    ANTHROPIC_BASE_URL: model.url,
    BOBBIN_EGRESS_ROUTES: `service.test=${upstream.url}`,
    BOBBIN_OVERLAY_DIRS: overlay.dir,
    BOBBIN_SLACK_RATE_FACTOR: "1000",
  },
});
slack.deliverTo(bobbin.slackbotUrl);
afterAll(async () => {
  await bobbin.stop();
  await Promise.all([slack.close(), model.close(), upstream.close()]);
});
for (const [scopeId, value] of Object.entries(TOKENS)) {
  await bobbin.client.request("PUT", "/api/config", { body: { scope: "user", scopeId, key: "SERVICE_KEY", value } });
}

// One thread, and so one sandbox, serves every test.
const thread = await slack.say("Deploys");
const replies = () => slack.botReplies(thread).filter((message) => !isProgress(message));
const sql = (text) => query(bobbin.databaseUrl, text);

async function reply(pattern) {
  const find = () => replies().find((message) => pattern.test(shownText(message)));
  await expect.poll(find, { timeout: 80_000 }).toBeDefined();
  return find();
}

const post = (path, user = IDS.you) =>
  slack.mention(`@sh echo "${path} gave $(curl -sS -H "x-key: $SERVICE_KEY" -d v=2 https://service.test${path})"`, {
    thread,
    user,
  });

async function hold(path) {
  await post(path);
  return reply(new RegExp(`POST service\\.test${path}.*v=2.*Approve\\s+Deny`, "s"));
}

test("a held POST outlasts a kill -9, and after its requester's click arrives exactly once", async () => {
  const question = await hold("/deploy/approved");
  await bobbin.restart();

  await slack.click(question, "Approve", { user: IDS.teammate });
  await expect.poll(() => slack.ephemerals(IDS.teammate).map(shownText)).toEqual([expect.stringContaining("Only")]);
  expect(upstream.requests).toEqual([]);

  await slack.click(question, "Approve");
  await reply(/^Tool said: \/deploy\/approved gave {"method":"POST"/);
  expect(upstream.requests).toMatchObject([{ body: "v=2", headers: { "x-key": TOKENS[IDS.you] } }]);
  expect(await sql("select attempts from executions")).toEqual([{ attempts: 1 }]);
  // The card is a delivery of its own, so it may change after the answer has come.
  await expect
    .poll(() => replies().map(shownText))
    .toEqual([expect.stringMatching(`Approved by <@${IDS.you}>.*answered with 200`), expect.any(String)]);
}, 180_000);

test("a denied one never arrives, and the agent reads why", async () => {
  await slack.click(await hold("/deploy/denied"), "Deny");
  await reply(/\/deploy\/denied gave .*denied this request/);
  expect(upstream.at("/deploy/denied")).toEqual([]);
});

test("one whose time ran out never arrives, even if Approve is then pressed", async () => {
  const question = await hold("/deploy/late");
  await sql("update approvals set expires_at = now() where status = 'pending'");
  await slack.click(question, "Approve");
  await reply(/\/deploy\/late gave .*Nobody approved this request in time/);
  await reply(/POST service\.test\/deploy\/late.*Nobody decided in time/s);
  expect(upstream.at("/deploy/late")).toEqual([]);
});

test("two people in the thread reach the upstream with their own tokens", async () => {
  for (const [user, token] of Object.entries(TOKENS)) {
    await post(`/tickets/${user}`, user);
    await reply(new RegExp(`/tickets/${user} gave`));
    expect(upstream.at(`/tickets/${user}`)).toMatchObject([{ headers: { "x-key": token } }]);
  }
});

test("a budget stops a goal in mid-turn, and the thread is told which and until when", async () => {
  const { total } = await bobbin.client.request("GET", "/admin/usage", { query: { channel: thread.channel } });
  // The five turns so far made two model calls each, so this leaves room for about three more.
  await bobbin.cli(["budget", "set", "channel", thread.channel, "--usd", (total.cost_usd * 1.25).toFixed(6)]);
  await slack.mention("/goal Never rest @endless", { thread });

  await reply(/Goal blocked.*This channel's daily budget is used up: \$[\d.]+ of \$[\d.]+\. It resets at midnight/s);
  const { executions } = await bobbin.client.executions(keyOf(thread));
  expect(executions[0]).toMatchObject({ terminal_reason: "budget_exceeded", attempts: 1 });
  expect(endlessCalls).toBeGreaterThanOrEqual(3);

  const callsAtTheStop = endlessCalls;
  await slack.mention("@endless", { thread, user: IDS.teammate });
  await reply(/A budget was reached.*This channel's daily budget/s);
  expect(endlessCalls).toBe(callsAtTheStop);
});
