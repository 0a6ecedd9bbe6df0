// @needs package:gh
import { afterAll, expect, test } from "vitest";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { IDS, shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { startBobbin } from "../support/bobbin.ts";
import { query } from "../support/database.ts";

const MODEL_KEY = "sk-ant-dummy";
const push = (message) => `git commit -qam '${message}' && git push -q`;
/** What the agent runs on reading each. */
const STEPS = [
  [/> @bobbin what is here/, () => "git branch --show-current; cat note.txt"],
  [/> @bobbin merge it/, () => "gh pr merge --merge"],
  [
    /conflicts with "main"/,
    () => `git fetch -q; git merge origin/main; echo 'a + b // sum, in cents' >add.txt && ${push("Merge main")}`,
  ],
  [/reply with `(.*?)…`/, ([, reply]) => `echo 'a + b // sum' >add.txt && ${push("Explain")} && ${reply}Explained.`],
  [/> AssertionError: got 6/, () => `echo 'a + b' >add.txt && ${push("Add")}; gh pr merge --merge`],
  [
    /Mend the adder/,
    () => `echo 'a * b' >add.txt && ${push("Mend")} && gh pr create --title 'Mend the adder' --body 'It subtracted.'`,
  ],
];

let atStep = null;
const model = await startScriptedModel({
  apiKey: MODEL_KEY,
  async script({ prompt, result, tools }) {
    const [pattern, command] = STEPS.find(([pattern]) => pattern.test(prompt)) ?? [];
    if (!pattern || tools.length === 0) return undefined;
    if (result === undefined) return { shell: `(${command(pattern.exec(prompt))}) 2>&1; true` };
    await atStep?.();
    return { text: `Ran it: ${result.slice(0, 1500)}` };
  },
});
const [slack, github] = await Promise.all([
  startPlaygroundSlack({ rateLimits: false }),
  startPlaygroundGitHub({ rateLimits: false }),
]);
const repo = github.createRepository("acme/widgets", { "add.txt": "a - b\n" });
const ada = github.world.account("ada");
const bobbin = await startBobbin({
  env: {
    ...slack.env,
    ...github.env,
    ANTHROPIC_API_KEY: MODEL_KEY,
    ANTHROPIC_BASE_URL: model.url,
    BOBBIN_GITHUB_POLL_SECONDS: "0.5",
    BOBBIN_TRUSTED_REPOS: "acme/widgets",
    BOBBIN_SLACK_RATE_FACTOR: "1000",
    BOBBIN_SNAPSHOT_DISK_GB: "0",
  },
});
slack.deliverTo(bobbin.slackbotUrl);
afterAll(async () => {
  await bobbin.stop();
  await Promise.all([slack.close(), model.close(), github.close()]);
});
github.world.tokens.set("own-token", "the-requester");
await bobbin.client.request("PUT", "/api/config", {
  body: { scope: "user", scopeId: IDS.you, key: "GITHUB_TOKEN", value: "own-token" },
});

const sql = (text) => query(bobbin.databaseUrl, text);
const soon = (look) => expect.poll(look, { timeout: 90_000, interval: 100 });

/** Kills Bobbin in mid-turn, after the agent's command, and gives the turn's answer. `meanwhile` runs while it is down. */
async function killedInTurn(count, meanwhile) {
  await new Promise((resolve) => {
    atStep = () => bobbin.kill().then(resolve);
  });
  atStep = null;
  meanwhile?.();
  // Stands for the 12 seconds in which the dead process's leases would lapse.
  for (const table of ["deliveries", "inbox", "github_watches"]) await sql(`update ${table} set available_at = now()`);
  await bobbin.start();
  const ended = () => sql("select result_text from executions where completed_at is not null order by seq");
  await soon(ended).toHaveLength(count);
  return (await ended()).at(-1).result_text;
}

test("from a mention in Slack, through a failed check, a review and a conflict, to the merge", async () => {
  const thread = await slack.mention("--repo acme/widgets Mend the adder. Our customer Initech is upset.");
  const shown = (pattern) =>
    slack
      .botReplies(thread)
      .map(shownText)
      .filter((text) => pattern.test(text));
  const cards = () => shown(/acme\/widgets#1.*Mend the adder/s);

  const opened = await killedInTurn(1, () =>
    repo.check(1, "test", "failure", { log: "AssertionError: got 6\n##[error]exit 1" }),
  );
  expect(opened).toContain("https://github.com/acme/widgets/pull/1");

  const fixed = await killedInTurn(2, () => {
    repo.check(1, "test", "success");
    repo.review(1, ada, { state: "CHANGES_REQUESTED", comments: [{ path: "add.txt", line: 1, body: "Explain this" }] });
  });
  expect(fixed).toContain("Nobody has asked this turn to merge");

  await killedInTurn(3, () => repo.commit("main", { "add.txt": "a - b // in cents\n" }));
  await killedInTurn(4, () => {
    repo.check(1, "test", "success");
    repo.review(1, ada, { state: "APPROVED" });
    repo.comment(1, ada, "@bobbin merge it");
  });
  await killedInTurn(5);

  expect(repo.git(["show", "main:add.txt"])).toBe("a + b // sum, in cents");
  await soon(cards).toEqual([expect.stringMatching(/Merged.*Checks passed · Approved/s)]);
  await soon(() => shown(/^Ran it/)).toHaveLength(5);
  await soon(() => bobbin.sandboxes()).toEqual([]);
  expect(await sql("select attempts from executions")).toEqual(Array(5).fill({ attempts: 1 }));

  // The person's own token served their own turn, and none that GitHub woke.
  expect(repo.pulls).toMatchObject([{ user: { login: "the-requester" } }]);
  const own = repo.comments.filter(({ user }) => user !== ada);
  expect(own.map(({ user, body }) => [user.login, body])).toEqual([
    ["bobbin-bot", expect.stringContaining(`https://slack.com/archives/${thread.channel}/`)],
    ["bobbin-bot", "Explained."],
  ]);
}, 400_000);

test("a mention on GitHub is answered from that branch, once someone has trusted its repository", async () => {
  const other = github.createRepository("acme/gadgets");
  await bobbin.restart({ signal: "SIGTERM", env: { BOBBIN_GITHUB_REPOS: other.name } });
  await soon(() => sql("select repo from github_watches")).toEqual([{ repo: other.name }]);
  other.commit("notes", { "note.txt": "A note" });
  other.openPull(ada, { title: "Notes", head: "notes", body: "@bobbin what is here?" });
  const said = () => other.comments.filter(({ user }) => user !== ada).map(({ body }) => body);
  await soon(said).toEqual([expect.stringContaining("@bobbin trust")]);
  other.comment(1, ada, "@bobbin trust");
  await soon(said).toEqual([expect.stringContaining("Done"), expect.stringContaining("notes\nA note")]);
}, 200_000);
