import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { createSchedule } from "../../api/workflows/schedules/personal.ts";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { BobbinClient } from "../../protocol/client.ts";
import { checkSlack, NEWER_SCOPE } from "../../slackbot/check.ts";
import { keyOf, startWorld } from "./support.ts";

const overlay = mkdtempSync(join(tmpdir(), "overlay-"));
for (const [path, text] of Object.entries({
  "personas/narrow/AGENTS.md": "---\ntools: [files]\n---\nBe careful.",
  "personas/wide/AGENTS.md": "---\nharness: codex\n---\nBe bold.",
  "environments/web.yaml": "variables: { A: b }",
  "egress.yaml":
    'rules: [{ tool: slack, method: post, action: ask, approvers: ["@teammate"] }, { tool: schedule, action: ask, approvers: ["@nobody"] }]',
})) {
  mkdirSync(dirname(join(overlay, path)), { recursive: true });
  writeFileSync(join(overlay, path), text);
}
const world = await startWorld({ apiEnv: { BOBBIN_OVERLAY_DIRS: overlay, OPENAI_API_KEY: "dummy" } });
const { api, slack } = world;
const { workspace } = slack;
workspace.views.triggerMs = 60_000;
afterAll(() => world.close().then(() => rmSync(overlay, { recursive: true })));

const form = (user = IDS.you) => shownText(workspace.views.forms.get(user));
const setPlain = (key, value, scopeId) =>
  api.call("PUT", "/api/config", { scope: scopeId ? "channel" : "global", scopeId, key, value });

async function open(channel, user = IDS.you) {
  await slack.command("/setup", { channel, user });
  await world.handled();
  return form(user);
}

async function setUp(channel, entered) {
  await open(channel);
  const ack = await slack.submit(entered);
  await world.handled();
  return ack;
}

async function agentIn(channel) {
  const thread = await slack.mention("hello", { channel });
  await world.settled(thread);
  return (await api.client.status(keyOf(thread))).active_assignment;
}

describe("/setup", () => {
  test("chooses what a channel's new threads start with, and says so there", async () => {
    const { id: channel } = workspace.addChannel();
    await setUp(channel, { environment: "web", persona_id: "narrow", harness: "codex", model: "gpt-6" });
    expect(shownText(workspace.messages.at(-1))).toMatch(/set up this channel.*`codex`.*`narrow`/);
    expect(await agentIn(channel)).toMatchObject({
      environment: "web",
      persona_id: "narrow",
      harness: "codex",
      model: "gpt-6",
    });
    await setUp(channel, { environment: "-", repo: "acme/app", model: "" });
    expect(await agentIn(channel)).toMatchObject({
      repo: expect.stringContaining("acme/app"),
      persona_id: "narrow",
      model: null,
    });
    expect(await agentIn(IDS.general)).toMatchObject({ harness: "claude-code", persona_id: null });
  });

  test("shows a slip in the form, and refuses what a persona would override", async () => {
    const { id: channel } = workspace.addChannel();
    const { body } = await setUp(channel, { model: "two words", repo: "acme/app", environment: "web" });
    expect(Object.keys(body.errors)).toEqual(["environment", "model"]);
    await setUp(channel, { persona_id: "wide", harness: "claude-code" });
    expect(world.lastWhisper()).toContain("has its own harness");
    expect(await agentIn(channel)).toMatchObject({ persona_id: null });
  });

  test.each(["channel", "install"])(
    "never replaces the persona that the operator gave the %s, even later",
    async (scope) => {
      const { id: channel } = workspace.addChannel();
      await setUp(channel, { persona_id: "wide" });
      await open(channel);
      await setPlain("BOBBIN_PERSONA", "narrow", scope === "channel" ? channel : undefined);
      await slack.submit({});
      await world.handled();
      expect(world.lastWhisper()).toContain("is set by whoever runs Bobbin");
      expect(await open(channel)).toMatch(/🔒 \*Persona:\* `narrow`/);
      expect(await agentIn(channel)).toMatchObject({ persona_id: "narrow" });
      await api.call("DELETE", "/api/config", { scope: "global", key: "BOBBIN_PERSONA" });
    },
  );

  test("is for the channel's members, or for those whom the setting names", async () => {
    const { id: closed } = workspace.addChannel({ members: [IDS.teammate, IDS.botUser] });
    expect(await open(closed)).toContain("We both need to be in this channel");
    await open(IDS.general);
    await world.restart({ BOBBIN_SLACK_SETUP_USERS: "admins" });
    workspace.user(IDS.teammate).admin = true;
    await slack.submit({ harness: "codex" });
    await world.handled();
    expect([world.lastWhisper(), await open(IDS.general)]).toEqual(
      Array(2).fill(expect.stringContaining("not among those")),
    );
    expect(await open(IDS.general, IDS.teammate)).toContain("Harness");
    await world.restart({ BOBBIN_SLACK_ALERTS_PER_HOUR: "2" });
  });

  test("says so if Slack's three seconds have passed", async () => {
    workspace.views.triggerMs = -1;
    await slack.command("/setup");
    await world.handled();
    workspace.views.triggerMs = 60_000;
    expect(world.lastWhisper()).toContain("too slow");
  });
});

test("a watched app's alerts get a read-only turn each, but for repeats, all-clears and those past the cap", async () => {
  await world.restart({ BOBBIN_SLACK_ALERTS_PER_HOUR: "2" });
  const other = workspace.addUser({ name: "Other", botId: "B0OTHER" }).id;
  const { id: channel } = workspace.addChannel();
  const alert = (text, user = IDS.alertBotUser) => slack.say(text, { channel, user });
  expect(await world.settled(await alert("Before it is watched"))).toEqual([]);
  await setUp(channel, { watch: [IDS.alertBot] });

  const alerts = [];
  for (const text of [
    "Disk 91% full on db-1 at 10:02, event e4f19ab",
    "Disk 97% full on db-1 at 10:07, event 30cd72f1",
    "[RESOLVED] Disk full",
    "Disk 91% full on db-2 --codex",
    "Queue is long",
  ])
    alerts.push(await alert(text));
  alerts.push(await alert("Not watched", other));
  const replies = [];
  for (const each of alerts) replies.push((await world.settled(each)).join());
  expect(replies).toEqual([
    "Done.",
    expect.stringContaining("A repeat of"),
    "",
    "Done.",
    expect.stringContaining("the limit"),
    "",
  ]);
  expect(await world.executions(alerts[0])).toMatchObject([
    { effects: "read_only", origin: { attended: false, channel } },
  ]);
  for (const [text, name] of [
    ["Disk 99% full on db-1 at 10:12, event 77ab01c", "repeat"],
    ["Queue is longer", "double_vertical_bar"],
  ]) {
    const more = await alert(text);
    expect(await world.settled(more)).toEqual([]);
    await expect.poll(() => workspace.message(channel, more.ts).reactions).toMatchObject([{ name }]);
  }
  expect((await world.turn(alerts[3])).text).toMatch(/is an alert.*db-2 --codex/s);
});

test("the App Home shows a person's own turns, approvals, schedules and spending, and acts on them", async () => {
  const home = async (user) => {
    await slack.openHome(user);
    await world.handled();
    return shownText(workspace.views.homes.get(user));
  };
  const thread = await slack.mention("tidy the logs @hang");
  const turn = await world.turn(thread);
  const agent = new BobbinClient({ url: api.url, apiKey: turn.runner.agentToken });
  await expect(agent.request("POST", "/tools/schedule/list", { body: {} })).rejects.toMatchObject({
    code: "UNKNOWN_APPROVER",
  });
  const held = agent.request("POST", "/tools/slack/post", { body: { text: "hi" } }).catch(() => {});
  const [{ origin }] = await world.executions(thread);
  await createSchedule(api.core.db, { prompt: "list failing builds", cron: "0 9 * * *" }, origin);
  await api.call("PUT", "/admin/budgets", { scope: "user", scope_id: IDS.you, usd: 50 });

  await expect
    .poll(() => home(IDS.teammate))
    .toMatch(/slack.*post.*Decide in its thread.*Nothing of yours is running.*You have none/s);
  expect(await home(IDS.you)).toMatch(/Nothing waits.*tidy the logs.*list failing builds.*Today:.*daily cap:\* \$50/s);
  await slack.clickHome("Cancel");
  await slack.clickHome("Stop");
  expect((await world.settled(thread)).join()).toContain("Stopped");
  expect(await home(IDS.you)).toMatch(/Nothing of yours is running.*You have none/s);
  expect(await home(workspace.addUser({ name: "Guest", guest: "single" }).id)).toMatch(/^Guests cannot use me/);
  await held;
});

test("an app made from the released manifest still works, and doctor says to renew it", async () => {
  expect((await checkSlack(slack.env)).status).toBe("ok");
  slack.settings.scopes = slack.settings.scopes.filter((scope) => scope !== NEWER_SCOPE);
  slack.settings.events = ["app_mention", "message.im", "message.mpim"];
  await world.restart();
  expect(await checkSlack(slack.env)).toMatchObject({
    status: "outdated",
    fix: expect.stringContaining("bobbin slack manifest"),
  });

  const thread = await slack.say("hello");
  await slack.edit(thread, `<@${IDS.botUser}> hello`);
  await slack.mention("/setup", { thread });
  expect(await world.settled(thread)).toContain("Done.");
  await slack.click(
    world.replies(thread).find((reply) => /Set up/.test(shownText(reply))),
    "Set up this channel",
  );
  await world.handled();
  expect(form()).toMatch(/Repository.*I need to hear all its messages/s);
  expect(await world.settled(await slack.dm("hello"))).toEqual(["Done."]);
});
