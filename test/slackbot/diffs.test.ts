import { afterAll, expect, test } from "vitest";
import { IDS, shownText } from "../../playground/slack/index.ts";
import { checkBlocks } from "../../playground/slack/rules/blocks.ts";
import { PATCH_BYTES, renderDiffSummary, snippetOf } from "../../slackbot/render/diff.ts";
import { answerReads } from "../support/reads.ts";
import { keyOf, startWorld } from "./support.ts";

const world = await startWorld();
const { api, slack } = world;
afterAll(() => world.close());

const repo = (name) => ({ repo: name, branch: "work", base: "abc", error: null });
const changed = (path, more = {}) => ({
  ...{ repo: "widgets", path, status: "modified", old_path: null, additions: 1, deletions: 1, omitted: null },
  patch: `diff --git a/${path} b/${path}\n--- a/${path}\n+++ b/${path}\n@@ -1 +1 @@\n-wool\n+<!channel> silk\n`,
  ...more,
});
const omitted = (path, why) => changed(path, { patch: "", omitted: why, additions: 0, deletions: 0 });
const diffOf = (files, repos = [repo("widgets")]) => ({ files, repos, truncated: false });
const setDiff = (...given) => answerReads(api, () => ({ kind: "diff", reply: diffOf(...given) }));
const edit = { type: "tool_use", id: "1", name: "Edit", input: {}, kind: "edit", title: "a.txt" };

async function edited() {
  const thread = await slack.mention("@hang");
  const turn = await world.turn(thread);
  turn.emit({ type: "assistant", message: { content: [edit] } });
  turn.answer("Changed.");
  await world.settled(thread);
  const press = async (user) => {
    await slack.click(world.replies(thread)[0], "Show diff", { user });
    await world.handled();
  };
  return { thread, press, files: () => world.replies(thread).flatMap(({ files }) => files) };
}

test("a double click posts the diff once, as a snippet, and a changed diff is posted anew", async () => {
  const { thread, press, files } = await edited();
  setDiff([changed("a.txt"), omitted("logo.png", "binary")]);
  await Promise.all([press(), press(), press(IDS.teammate)]);
  expect(files()).toMatchObject([{ name: "changes.diff", snippetType: "diff" }]);
  expect(String(files()[0].bytes)).toBe(`${changed("a.txt").patch}# Not shown (binary): "logo.png"\n`);
  expect(world.texts(thread)[1]).toMatch(/2 files changed.*\+1 −1.*\nNot shown: `logo.png` \(binary\)/);
  expect(world.lastWhisper()).toContain("since the diff above");

  setDiff([changed("b.txt")]);
  await slack.mention("/diff", { thread });
  await world.handled();
  expect(files()).toHaveLength(2);
  expect(await world.executions(thread)).toHaveLength(1);
});

test("an empty diff is told to the person alone, and a binary one needs no file", async () => {
  const { thread, press, files } = await edited();
  setDiff([]);
  await press();
  expect(world.lastWhisper()).toBe("Nothing has changed.");
  setDiff([], [{ ...repo("widgets"), error: "bad object <!here>" }]);
  await press();
  expect(world.lastWhisper()).toContain("could not be compared: bad object &lt;!here&gt;");
  setDiff([omitted("logo.png", "binary")]);
  await press();
  expect(world.texts(thread)).toEqual([expect.any(String), expect.stringMatching(/1 file changed.*logo\.png/s)]);
  expect(files()).toEqual([]);
});

test("an upload that Slack refused can be asked for again, and only by the channel's members", async () => {
  const { thread, press, files } = await edited();
  setDiff([changed("a.txt")]);
  const stranger = slack.workspace.addUser({ name: "Stranger" }).id;
  await press(stranger);
  expect(world.replies(thread)).toHaveLength(1);
  slack.fault("files.getUploadURLExternal", { error: "storage_limit_reached" });
  await press();
  expect(world.texts(thread).at(-1)).toContain("could not upload");
  await press();
  expect(files()).toHaveLength(1);
});

test("there is no button where no file can have changed, or where a script sent another channel's answer", async () => {
  const thread = await slack.mention("hello");
  expect(await world.settled(thread)).toEqual(["Done."]);

  const direct = await slack.dm("hello");
  await world.settled(direct);
  const delivery = { platform: "slack", channel: thread.channel, thread_ts: thread.ts };
  await api.client.execute({ thread_key: keyOf(direct), message: "@hang", delivery });
  const turn = await world.turn(direct, 1);
  turn.emit({ type: "assistant", message: { content: [edit] } });
  turn.answer("Elsewhere.");
  await expect.poll(() => world.texts(thread)).toEqual(["Done.", "Elsewhere."]);

  await slack.command("/signin");
  await world.handled();
  expect(world.lastWhisper()).toContain("no public address");
});

test("a command counts as a possible change only in a repository", async () => {
  for (const [flag, expected] of [
    ["", "Ran."],
    ["--repo https://git.example/acme/widgets", "Ran.\nShow diff"],
  ]) {
    const thread = await slack.mention(`${flag} @hang`);
    const turn = await world.turn(thread);
    turn.emit({ type: "assistant", message: { content: [{ ...edit, kind: "shell" }] } });
    turn.answer("Ran.");
    expect(await world.settled(thread)).toEqual([expected]);
  }
});

test("the largest diff fits a snippet, with every patch whole, and its summary fits a message", () => {
  const patch = `${"+€\n".repeat(PATCH_BYTES / 5 / 100)}`;
  const files = Array.from({ length: 5000 }, (_, at) =>
    at < 100 ? changed(`f${at}`, { patch, repo: `r${at % 2}` }) : omitted(`${"<é>/".repeat(200)}\n${at}`, "limit"),
  );
  const diff = { ...diffOf(files, [repo("r0"), repo("r1")]), truncated: true };
  const snippet = snippetOf(diff);
  expect(Buffer.byteLength(snippet)).toBeLessThan(1024 * 1024);
  expect(snippet.split(patch)).toHaveLength(101);
  const summary = renderDiffSummary(diff, IDS.you);
  expect(shownText({ blocks: checkBlocks(summary.blocks) })).toMatch(/More than 5000 files.*and 4892 more/s);
});
