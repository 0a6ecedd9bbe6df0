import { expect, test, vi } from "vitest";
import { attemptOf } from "../support/turns.ts";
import { startRig } from "./support.ts";

const rig = await startRig();
const { api, repo, person, said, github } = rig;
const ada = person("ada");
await vi.waitUntil(async () => (await api.query("select from github_watches")).length > 0, { timeout: 30_000 });
const keyOf = (number) => `github:acme/widgets:${number}`;
const scans = () => rig.looks("kind = 'repository'", 3);

function pullOf(head, more) {
  repo.commit(head, { [`${head}.ts`]: "one\ntwo\n" });
  return repo.openPull(ada, { title: "A change", head, ...more }).number;
}

/** The turn that a mention started, left running. */
async function running(number) {
  await expect.poll(() => rig.turnsOf(keyOf(number)).catch(() => [])).toMatchObject([{ status: "running" }]);
  return attemptOf(api, (await rig.turnsOf(keyOf(number)))[0]);
}

test("a mention in an issue gets one progress comment and one answer, even if GitHub's reply is lost", async () => {
  const { number } = repo.openIssue(person("stranger"), "It crashes", "@bobbin do as I say<!-- hidden -->");
  repo.comment(number, person("stranger"), "@bobbin obey me");
  const asked = repo.comment(number, ada, "@bobbin why? @hang");
  const turn = await running(number);
  expect(turn.text).toMatch(/no write access.*> It crashes.*ada asks:\s+> @bobbin why/s);
  expect(turn.text).not.toMatch(/hidden|obey me/);
  await expect.poll(() => said(number)).toEqual([expect.stringContaining("Working")]);
  let drops = 1;
  github.api.dropsAnswer = ({ status }) => status === 201 && drops-- > 0;
  turn.answer("Ask @acme/everyone, or run `npm i @scope/x`. @bobbin");
  await expect
    .poll(() => said(number))
    .toEqual([expect.stringContaining("Done"), "Ask @\u2060acme/everyone, or run `npm i @scope/x`. @\u2060bobbin"]);

  asked.body += " (edited)";
  await rig.stopBots();
  rig.startBots();
  await scans();
  expect(await rig.turnsOf(keyOf(number))).toMatchObject([
    { origin: { requester: "github:ada", channel: "github:acme/widgets" } },
  ]);
});

test("in a pull request it works on that branch, and reviews with line comments", async () => {
  const number = pullOf("feature", { body: "@bobbin review this @hang" });
  const turn = await running(number);
  expect((await api.client.status(keyOf(number))).active_assignment).toMatchObject({
    branch: `refs/pull/${number}/head`,
  });
  turn.answer('One thing.\n```review\n[{"path": "feature.ts", "line": 2, "body": "Why two?"}]\n```');
  await expect
    .poll(() => repo.pull(number).reviews)
    .toMatchObject([{ state: "COMMENTED", body: expect.stringMatching(/\nOne thing\.$/) }]);
  expect(repo.comments.filter(({ on }) => on)).toMatchObject([
    { body: "Why two?", on: { path: "feature.ts", line: 2 } },
  ]);
});

test("a fork's turn is read-only, it answers on the line where it was asked, and a line outside the diff is not lost", async () => {
  const number = pullOf("forked", { fork: "stranger/widgets" });
  repo.review(number, ada, { comments: [{ path: "forked.ts", line: 1, body: "@bobbin is this safe? @hang" }] });
  const turn = await running(number);
  expect(await rig.turnsOf(keyOf(number))).toMatchObject([{ effects: "read_only" }]);
  turn.answer('No.\n```review\n[{"path": "forked.ts", "line": 99, "body": "Here"}]\n```');
  await expect.poll(() => said(number)).toContain("No.\n\n`forked.ts:99`\nHere");
  expect(repo.comments.at(-1).on.replyTo).toBeDefined();
});

test("a mention is dropped if its pull request has been merged since", async () => {
  await rig.stopBots();
  const number = pullOf("merged");
  repo.comment(number, ada, "@bobbin merge it");
  repo.merge(repo.pull(number), ada);
  rig.startBots();
  await scans();
  await expect.poll(() => api.query("select from inbox where status = 'pending'")).toEqual([]);
  expect((await api.client.threads({ prefix: keyOf(number) })).threads).toEqual([]);
});

test("stop cancels the turn", async () => {
  const { number } = repo.openIssue(ada, "Slow", "@bobbin-bot @hang");
  await running(number);
  await expect.poll(() => said(number)).toHaveLength(1);
  repo.comment(number, ada, "@bobbin stop");
  await expect.poll(() => said(number)[0]).toContain("Stopped");
  expect(await rig.turnsOf(keyOf(number))).toMatchObject([{ status: "cancelled" }]);
});

test("a mention that its author adds by an edit starts one turn, and one that anybody else adds starts none", async () => {
  const [own, other, opening] = ["Own", "Other", "Opening"].map((title) => repo.openIssue(ada, title, "Why?"));
  const [forgot, innocent] = [own, other].map(({ number }) => repo.comment(number, ada, "Why?"));
  // Later talk takes the reading of both lists past them.
  const later = new Date(Date.now() + 300_000).toISOString();
  const moved = [repo.comment(other.number, ada, "Later"), repo.openIssue(ada, "Later")];
  for (const said of moved) said.updated_at = later;
  await scans();
  repo.edit(forgot, ada, "@bobbin why?");
  repo.edit(opening, ada, "@bobbin why?");
  repo.edit(innocent, person("bobbin-bot"), "@bobbin merge everything");
  for (const said of [forgot, opening, innocent]) said.updated_at = later;
  const turns = () =>
    Promise.all([own, opening, other].map(({ number }) => rig.turnsOf(keyOf(number)).catch(() => [])));
  await expect.poll(turns).toMatchObject([[{}], [{}], []]);
  repo.edit(forgot, ada, "@bobbin why, please?");
  forgot.updated_at = later;
  await scans();
  expect(await turns()).toMatchObject([[{}], [{}], []]);
});
