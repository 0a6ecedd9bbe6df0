import { writeFileSync } from "node:fs";
import { createTwoFilesPatch } from "diff";
import fc from "fast-check";
import { expect, test } from "vitest";
import { headerOf, parseEntries, splitPatches } from "../../sandbox/runner/inspect/git-output.ts";
import { publicName, rawName } from "../../sandbox/runner/inspect/names.ts";
import { highlight } from "../../web/workspace/highlighter/main.ts";
import { linesOf, rowsOfPatch } from "../../web/workspace/rows.ts";
import { plainCode } from "../../web/workspace/text.ts";
import { makeHome } from "./home.ts";

const RUNS = { seed: 18, numRuns: 200 };
const bytes = fc.integer({ min: 1, max: 255 }).map((code) => String.fromCharCode(code));
const raw = fc.string({ unit: fc.oneof(bytes, fc.constantFrom("\xc3\xa9", "\xef\x9e\x80", " b", "\t")), minLength: 1 });
const LIKE_A_DIFF = [
  "",
  " ",
  "+",
  "-",
  "-- a/x",
  "++ b/x",
  "@@ -1 +1 @@",
  "diff --git a/x b/x",
  "\\ No",
  "old mode 1",
  "x\r",
];
const line = fc.oneof(fc.constantFrom(...LIKE_A_DIFF), fc.string());
const text = fc
  .tuple(fc.array(line, { minLength: 1, maxLength: 25 }), fc.constantFrom("", "\n"))
  .map(([lines, end]) => lines.join("\n") + end);

/** Each row must be the line of that number on its side, and the rows must turn the one text into the other. */
function expectFaithful(patch, before, after) {
  const rows = rowsOfPatch(patch);
  const [from, to] = [linesOf(before), linesOf(after)];
  for (const row of rows.filter(({ kind }) => kind !== "hunk" && kind !== "note")) {
    if (row.kind !== "added") expect(from[row.before - 1]).toBe(row.text);
    if (row.kind !== "removed") expect(to[row.after - 1]).toBe(row.text);
  }
  const kept = (lines, kind, side) =>
    lines.filter((_, at) => !rows.some((row) => row.kind === kind && row[side] === at + 1));
  expect(kept(from, "removed", "before")).toEqual(kept(to, "added", "after"));
}

test("any name survives JSON and comes back as the same bytes", () => {
  const property = fc.property(raw, (name) => publicName(name).isWellFormed() && rawName(publicName(name)) === name);
  fc.assert(property, RUNS);
});

test("the rows of a patch are the lines that differ, under their numbers", () => {
  const property = fc.property(text, text, (before, after) => {
    const patch = createTwoFilesPatch("a/x", "b/x", before, after);
    expectFaithful(`diff --git a/x b/x\n${patch}`, before, after);
  });
  fc.assert(property, RUNS);
});

test("what real git prints for any names and texts is read back file by file", async () => {
  const { home, sh, diff } = makeHome({ clone: false });
  const drawn = fc.sample(fc.tuple(raw, text, text), RUNS).filter(([, before, after]) => before !== after);
  const cases = new Map(drawn.map(([name, ...texts], at) => [`${at}${name.replaceAll("/", "")}.`, texts]));
  const write = (side) => {
    for (const [name, texts] of cases) writeFileSync(Buffer.from(`${home}/upstream/${name}`, "latin1"), texts[side]);
  };
  sh("git init -q ~/upstream");
  write(0);
  sh("cd ~/upstream; commit; git clone -q . ~/workspace/widgets");
  write(1);
  sh("cp ~/upstream/* .");
  const { files } = await diff();
  expect(files.map(({ path }) => rawName(path)).sort()).toEqual([...cases.keys()].sort());
  for (const { path, patch } of files) expectFaithful(patch, ...cases.get(rawName(path)));
});

test("patches are split at their headers, however the output is cut into chunks", async () => {
  const files = fc.uniqueArray(fc.tuple(raw, text), { selector: ([name]) => name });
  const property = fc.asyncProperty(files, fc.integer({ min: 1, max: 50 }), fc.nat(400), async (all, size, limit) => {
    const patches = all.map(([path, body]) => {
      const header = headerOf({ path, oldPath: path });
      return {
        header,
        text: `${header}\n${linesOf(body)
          .map((one) => `+${one}\n`)
          .join("")}`,
      };
    });
    const output = patches.map((patch) => patch.text).join("");
    const found = [];
    for await (const patch of splitPatches(output.match(new RegExp(`.{1,${size}}`, "gs")) ?? [], limit))
      found.push(patch);
    expect(found).toEqual(patches.map(({ header, text }) => ({ header, text: text.length > limit ? null : text })));
  });
  await fc.assert(property, RUNS);
});

test("a list that was cut short gives only entries that were whole", () => {
  const property = fc.property(fc.uniqueArray(raw, { minLength: 2 }), fc.nat(40), ([old, ...names], cut) => {
    const fields = names.flatMap((name, at) =>
      at % 2 ? [":100644 100644 a b R90", old, name] : [":100644 100644 a b M", name],
    );
    const paths = parseEntries(fields.slice(0, cut)).map(({ path }) => path);
    expect(paths).toEqual(names.slice(0, paths.length));
  });
  fc.assert(property, RUNS);
});

test("highlighting keeps every character, and any text can be shown as a patch", () => {
  const code = fc.string({
    unit: fc.constantFrom('<span class="', "</span>", "&amp;", "'", '"', "/*", "<b>", "if ", "`${", "\n", "1"),
  });
  const property = fc.property(fc.constantFrom("a.ts", "a.html", "a.py", "Dockerfile"), code, (path, source) => {
    const lines = source.split("\n");
    expect(highlight(path, lines).map((tokens) => tokens.map((token) => token.text).join(""))).toEqual(lines);
    expect(rowsOfPatch(source).length).toBeLessThanOrEqual(lines.length);
  });
  fc.assert(property, RUNS);
  expect(highlight("a.ts", ["return 1"])[0][0]).toEqual({ text: "return", kind: "keyword" });
  expect([highlight("a.unknown", ["x"]), highlight("constructor", ["x"])]).toEqual([undefined, undefined]);
  expect(plainCode("a\u202eb\t\u001b\r")).toBe("a‹U+202E›b\t‹U+001B›");
});
