import fc from "fast-check";
import { expect, test } from "vitest";
import { Pace } from "../../githubbot/github/pace.ts";
import { afterMention, commandIn, quoted, visible } from "../../githubbot/text/incoming.ts";
import { tellingPart } from "../../githubbot/text/log.ts";
import { stanceOnMerging } from "../../githubbot/text/merge.ts";
import { asComments, splitReview } from "../../githubbot/text/outgoing.ts";
import { readGraphql } from "../../proxy/readers/graphql.ts";
import { pullRequestActsOf, readOpening } from "../../proxy/readers/pull-requests.ts";

const PIECES = [
  "<!--",
  "-->",
  "<!",
  "--",
  "\u200b",
  "\u{e0041}",
  "\n",
  "\r",
  "\u2028",
  "`",
  "```",
  "@bobbin",
  "a",
  " ",
  "![",
  "](",
  ")",
];
const markdown = fc.array(fc.constantFrom(...PIECES), { maxLength: 30 }).map((pieces) => pieces.join(""));
const holds = (check) =>
  fc.assert(
    fc.property(markdown, (text) => void check(text)),
    { seed: 1, numRuns: 500 },
  );

test("nothing hidden is left, and every line is marked", () => {
  holds((text) => {
    expect(visible(text)).not.toMatch(/<!--|\p{Cf}/u);
    for (const line of quoted(visible(text)).split(/[\n\r\u2028]/)) expect(line).toMatch(/^ {4}> /);
  });
  expect(visible('[//]: # (a)\n![b](x) [c](y "d") <img src="z" alt="e">')).toBe('![](x) [c](y) <img src="z">');
});

test.each([
  ["@Bobbin, stop.", "stop"],
  ["Thanks. @bobbin please resume", "resume"],
  ["@bobbin stop using tabs", undefined],
])("%s is the command %s", (text, command) => expect(commandIn(afterMention(text, ["bobbin"]))).toBe(command));

test.each([
  "a@bobbin.dev",
  "@bobbin/team",
  "@bobbins",
  "`@bobbin`",
  "```\n@bobbin\n```",
  "> @bobbin",
  "<!-- @bobbin -->",
])("%j addresses nobody", (text) => expect(afterMention(text, ["bobbin"])).toBeUndefined());

test("a log is cut down to its first errors and the end of the step that failed", () => {
  const lines = [
    ...Array(300).fill("installing"),
    "\x1b[31mTypeError: x\x1b[0m",
    ...Array(300).fill("passing"),
    "##[error]exit 1",
    "Cleaning up",
  ];
  const part = tellingPart(lines.map((line) => `2026-01-01T00:00:00.1234567Z ${line}`).join("\n"));
  expect(part).toMatch(/^…\n(installing\n){3}TypeError: x\n(passing\n){8}…\n(passing\n)+##\[error]exit 1$/);
});

test("an answer of any length fits GitHub's comments, and a malformed review stays in it", () => {
  const long = "word\n".repeat(30_000);
  expect(asComments(long).join("\n")).toBe(long.trim());
  for (const part of asComments("x".repeat(500_000))) expect(part.length).toBeLessThan(65_000);
  holds((text) => expect(splitReview(`\`\`\`review\n${text}\n\`\`\``).text).toContain(text));
});

test("the pace stays under GitHub's limits, and obeys retry-after", () => {
  const pace = new Pace();
  const taken = (isWrite, at) =>
    Array.from({ length: 1000 }, () => pace.take(isWrite, at)).filter((ms) => ms === 0).length;
  expect([taken(true, 0), taken(false, 0), taken(false, 60_000)]).toEqual([60, 500, 800]);
  expect(pace.note(403, { "retry-after": "90" }, "", 200_000)).toBe(true);
  expect(pace.take(true, 200_000)).toBe(90_000);
  expect(pace.note(403, { "x-ratelimit-remaining": "100", "x-ratelimit-reset": "900" }, "Forbidden", 300_000)).toBe(
    false,
  );
  expect([pace.take(false, 300_000), pace.take(true, 300_000)]).toEqual([600_000, 0]);
});

test("the proxy tells the gate of an opening and a merge, by REST or by GraphQL", () => {
  const graphql = (query) =>
    pullRequestActsOf("/graphql", readGraphql([{ query, variables: { head: "fix" } }], "api.github.com"));
  expect(
    graphql(
      'mutation($head: String) { a: createPullRequest(input: {repositoryId: "R_1", headRefName: $head}) { id } }',
    ),
  ).toEqual({
    opens: [{ repository_id: "R_1", head: "fix" }],
    merges: false,
  });
  expect(graphql("mutation { enablePullRequestAutoMerge(input: {}) { id } }").merges).toBe(true);
  expect(graphql("mutation { addComment(input: {}) { id } }")).toBeUndefined();
  const path = "/api/v3/repos/acme/widgets/pulls";
  const reading = readOpening({ path, headers: {}, body: Buffer.from('{"head": "me:fix"}'), isWhole: true });
  expect(pullRequestActsOf(path, reading).opens).toEqual([{ repo: "acme/widgets", head: "me:fix" }]);
  expect(pullRequestActsOf(`${path}/1/%6derge`, undefined).merges).toBe(true);
});

test("only a request to merge the pull request counts as one", () => {
  const asks = [
    ...[
      "@bobbin merge",
      "Merge it, @bobbin!",
      "@bobbin LGTM, please squash and merge 🚀",
      "@bobbin squash-merge this PR",
    ],
    ...["@bobbin can you merge this into main?", "@bobbin No more nits. Fix the typo and merge when it is green"],
  ];
  const denials = [
    "@bobbin don't merge this yet",
    "@bobbin do NOT merge",
    "Don’t, @bobbin, merge it",
    "@bobbin hold off merging",
  ];
  const others = [
    ...["@bobbin fix the merge conflict", "@bobbin merge main into this", "@bobbin merge these two functions"],
    ...["@bobbin I will merge it tomorrow", "@bobbin add a test before we merge", "@bobbin is it safe to merge?"],
  ];
  for (const [texts, stance] of [
    [asks, "for"],
    [denials, "against"],
    [others, undefined],
  ])
    for (const text of texts) expect(stanceOnMerging(text), text).toBe(stance);
});

test("the gate is told which branches a request moves, or that it may move any", () => {
  const moves = (path, ...acts) => pullRequestActsOf(path, { isWrite: true, acts })?.moves;
  const pushed = (...refs) => moves("/a/b.git/git-receive-pack", ...refs.map((ref) => ({ kind: "push", ref })));
  expect(pushed("refs/heads/main", "refs/tags/v1", "refs/heads/a/b")).toEqual(["main", "a/b"]);
  expect(pushed(undefined)).toBeNull();
  expect(pushed(...Array(101).fill("refs/heads/a"))).toBeNull();
  for (const path of ["merges", "contents/a.txt", "git/refs/heads/main"])
    expect(moves(`/repos/a/b/${path}`)).toBeNull();
  expect(moves("/graphql", { kind: "mutation", name: "createCommitOnBranch" })).toBeNull();
  for (const path of ["git/refs", "issues/1/comments"]) expect(moves(`/repos/a/contents/${path}`)).toBeUndefined();
});
