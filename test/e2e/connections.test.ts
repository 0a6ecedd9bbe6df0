import { afterAll, expect, test } from "vitest";
import { startScriptedModel } from "../../playground/model/index.ts";
import { IDS, shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { startProvider } from "../api/connections/provider.ts";
import { startMcpServer } from "../api/tools/outside/server.ts";
import { toolSource } from "../api/tools/support.ts";
import { createOverlay } from "../api/workflows/support.ts";
import { startUpstream } from "../proxy/upstream.ts";
import { isProgress } from "../slackbot/support.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";
import { startGitServer } from "../support/git-server.ts";
import { personSession } from "../support/people.ts";

const MODEL_KEY = "sk-ant-dummy";
const GIT_TOKEN = "ghp_of_the_first_person";
const WHO_AM_I = { tool: "call_method", args: { tool: "notes", method: "whoami" } };
const LIST_BRANCHES = { shell: "git ls-remote https://github.com/acme/private" };

const [provider, git, slack] = await Promise.all([
  startProvider({ host: "auth.test" }),
  startGitServer({ token: GIT_TOKEN }),
  startPlaygroundSlack({ rateLimits: false }),
]);
const diaries = await startUpstream();
git.createRepository("acme/private");
const notes = await startMcpServer({
  authorize: (request) => provider.accountOf(request, notes.url),
  challenge: (origin) => `Bearer resource_metadata="${origin}/about", scope="notes"`,
  before: ({ url }, response) =>
    url === "/about" && response.end(JSON.stringify({ resource: notes.url, authorization_servers: [provider.issuer] })),
});
const overlay = createOverlay();
overlay.file("mcp.json", JSON.stringify({ mcpServers: { notes: { url: notes.url } } }));

const diary = {
  type: "http",
  name: "DIARY",
  hosts: ["diary.test"],
  injectHeader: "x-key",
  connect: { title: "Diary" },
};
const readDiary = 'reads(async () => (await fetch("https://diary.test/today")).text())';
overlay.file("tools/diary/tool.ts", toolSource(`secrets: [${JSON.stringify(diary)}], methods: { read: ${readDiary} }`));

const seenByModel = [];
const model = await startScriptedModel({
  apiKey: MODEL_KEY,
  script({ text, tools, body }) {
    seenByModel.push(JSON.stringify(body.messages));
    if (tools.length === 0) return undefined;
    if (/Read my diary|Diary account is now/.test(text)) return { shell: "call diary read" };
    if (/List the branches|GitHub account is now/.test(text)) return LIST_BRANCHES;
    return /Who am I|notes account is now/.test(text) ? WHO_AM_I : undefined;
  },
});
const bobbin = await startBobbin({
  env: {
    ...slack.env,
    ANTHROPIC_API_KEY: MODEL_KEY,
    ANTHROPIC_BASE_URL: model.url,
    BOBBIN_EGRESS_ROUTES: `auth.test=${provider.url},github.com=${git.url},diary.test=${diaries.url}`,
    BOBBIN_OVERLAY_DIRS: overlay.dir,
    BOBBIN_SLACK_RATE_FACTOR: "1000",
  },
});
slack.deliverTo(bobbin.slackbotUrl);
afterAll(async () => {
  await bobbin.stop();
  await Promise.all([slack, model, provider, notes, git, diaries].map((part) => part.close()));
});

// One thread, and so one sandbox and one harness, serves both people.
const thread = await slack.say("Notes");
const answers = () => slack.botReplies(thread).filter((message) => !isProgress(message));

/** The one answer that `act` leads to. */
async function answerTo(act) {
  const before = answers().length;
  await act();
  await expect.poll(() => answers().length, { timeout: 80_000 }).toBe(before + 1);
  return shownText(answers().at(-1));
}

const ask = (user, words = "Who am I?") => answerTo(() => slack.mention(words, { thread, user }));

async function whisper(user, pattern) {
  const last = () => slack.ephemerals(user).at(-1);
  await expect.poll(() => last() && shownText(last())).toMatch(pattern);
  return last();
}

/** Presses Connect, approves at the provider and pastes the last address back. */
async function connect(user, account) {
  await slack.click(await whisper(user, /Connect notes/), "Connect notes", { user });
  const steps = await whisper(user, /Paste the address/);
  const url = /<(http[^|]+)\|/.exec(shownText(steps))[1].replaceAll("&amp;", "&");
  const address = await provider.approve({ url }, account);
  await slack.click(steps, "Paste the address", { user });
  await expect.poll(() => slack.workspace.views.forms.get(user)).toBeDefined();
  await slack.submit({ address }, user);
}

test("a real harness calls an MCP server behind real OAuth as two people, and the wait outlasts a kill -9", async () => {
  expect(await ask(IDS.you)).toContain("private button");
  await whisper(IDS.you, /Connect notes/);
  expect(slack.ephemerals(IDS.teammate)).toEqual([]);
  await bobbin.restart();
  expect(await answerTo(() => connect(IDS.you, "ada"))).toContain("You are ada.");

  expect(await ask(IDS.teammate)).toContain("private button");
  expect(await answerTo(() => connect(IDS.teammate, "ben"))).toContain("You are ben.");
  expect(await ask(IDS.you)).toContain("You are ada.");

  await provider.revoke("ben");
  expect(await ask(IDS.teammate)).toContain("private button");
  expect(notes.calls.map(({ person }) => person)).toEqual(["ada", "ben", "ada"]);
}, 180_000);

async function paste(token, name = "GITHUB_TOKEN") {
  const call = async (method, path, body) => ({
    status: 200,
    body: await bobbin.client.request(method, path, { body }),
  });
  const person = await personSession({ url: bobbin.url, call }, IDS.you);
  await person.call("PUT", `/agent/connections/${name}/token`, { token });
}

test("an overlay's tool asks before it runs, and then sends the person's own token", async () => {
  expect(await ask(IDS.you, "Read my diary")).toContain("their own Diary account");
  await answerTo(() => paste("key-to-her-diary", "DIARY"));
  expect(diaries.requests.map(({ headers }) => headers["x-key"])).toEqual(["key-to-her-diary"]);
}, 120_000);

test("git asks for a person's own GitHub account, and asks again when its token is refused", async () => {
  expect(await ask(IDS.you, "List the branches")).toContain("their own GitHub account");
  expect(await answerTo(() => paste("ghp_mistyped"))).toContain("Authentication failed");
  expect(await answerTo(() => paste(GIT_TOKEN))).toContain("refs/heads/main");
}, 120_000);

test("no token reached Slack, the model, the database or the log", async () => {
  const tables = await query(
    bobbin.databaseUrl,
    "select query_to_xml(format('select * from %I', tablename), true, false, '') from pg_tables where schemaname = 'public'",
  );
  const seen = JSON.stringify([
    slack.workspace.messages,
    slack.ephemerals(IDS.you),
    seenByModel,
    tables,
    bobbin.output,
  ]);
  expect(provider.issued.length).toBeGreaterThanOrEqual(4);
  expect([...provider.issued, GIT_TOKEN].filter((token) => seen.includes(token))).toEqual([]);
});
