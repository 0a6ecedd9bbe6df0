import { applyPatch } from "diff";
import fc from "fast-check";
import { expect, test } from "vitest";
import { editsOf } from "../../web/transcript/edits.ts";
import { plainOutput } from "../../web/transcript/output.ts";

const RUNS = { seed: 18, numRuns: 200 };
const edits = (input, name = "edit", kind = "edit") => editsOf({ kind, name, input });
const [before, after] = ["keep\nold", "keep\nnew"];
const CHANGED = "@@ -1,2 +1,2 @@\n keep\n-old\n+new\n";
const ADDED = "@@ -0,0 +1,1 @@\n+hello\n";
const envelope = (body) => ({ patchText: `*** Begin Patch\n${body}\n*** End Patch` });

test.each([
  ["Claude Code's Edit", { file_path: "a", old_string: before, new_string: after, replace_all: false }, CHANGED],
  ["Claude Code's Write", { file_path: "a", content: "hello\n" }, ADDED],
  ["Claude Code's NotebookEdit", { notebook_path: "a", new_source: "hello" }, ADDED],
  ["Codex's update", { changes: [{ path: "a", kind: { type: "update", move_path: null }, diff: CHANGED }] }, CHANGED],
  ["Codex's new file", { changes: [{ path: "a", kind: { type: "add" }, diff: "hello\n" }] }, ADDED],
  ["pi's edit", { path: "a", edits: [{ oldText: before, newText: after }] }, CHANGED],
  ["pi's edit as JSON text", { path: "a", edits: JSON.stringify([{ oldText: before, newText: after }]) }, CHANGED],
  ["pi's write and Amp's create_file", { path: "a", content: "hello" }, ADDED],
  ["Amp's edit_file", { path: "a", old_str: before, new_str: after }, CHANGED],
  ["opencode's edit", { filePath: "a", oldString: before, newString: after }, CHANGED],
  ["opencode's write", { filePath: "a", content: "hello" }, ADDED],
  ["opencode's apply_patch", envelope("*** Update File: a\n@@ function\n keep\n-old\n+new"), CHANGED],
])("%s becomes a diff", (_, input, patch) => {
  expect(edits(input)).toEqual([expect.objectContaining({ path: "a", patch })]);
});

test("a patch of several files gives each, with moves and deletions", () => {
  const body = "*** Add File: a\n+hello\n*** Delete File: b\n*** Update File: c\n*** Move to: d\n@@\n keep\n-old\n+new";
  expect(edits(envelope(body), "apply_patch", "other")).toEqual([
    { path: "a", patch: ADDED, isNumbered: true },
    { path: "b", patch: "", isNumbered: false, note: "deleted" },
    { path: "c", patch: CHANGED, isNumbered: false, note: "moved to d" },
  ]);
});

test("a call that is no edit gives none, whatever its fields", () => {
  expect(edits({ path: "a", content: "hello" }, "mcp__wiki__save", "other")).toEqual([]);
});

test("a replacement's diff turns the old text into the new", () => {
  const line = fc.constantFrom("a", "b", "", " ", "+c", "-d", "@@ e", "--- f", "é");
  const text = fc.array(line).map((lines) => lines.map((each) => `${each}\n`).join(""));
  fc.assert(
    fc.property(text, text, (old_string, new_string) => {
      const [{ patch }] = edits({ file_path: "a", old_string, new_string });
      expect(applyPatch(old_string, patch)).toBe(new_string);
    }),
    RUNS,
  );
});

test("any input gives edits whose parts are text", () => {
  const key = fc.constantFrom(
    "path",
    "changes",
    "edits",
    "kind",
    "type",
    "diff",
    "patch",
    "oldText",
    "newText",
    "content",
  );
  fc.assert(
    fc.property(fc.anything({ key }), (input) =>
      edits(input).every(({ path, patch }) => typeof path === "string" && typeof patch === "string"),
    ),
    RUNS,
  );
});

test.each([
  ["\x1b[31mFAIL\x1b[0m a.test\r\n", "FAIL a.test"],
  ["10%\r50%\r100%\ndone", "100%\ndone"],
  ['{"output":"no such file\\n","exitCode":2}', "no such file\nExit code 2"],
  ['{"output":"of some program"}', '{"output":"of some program"}'],
  ["null", "null"],
])("the output %j is shown as %j", (content, shown) => {
  expect(plainOutput(content)).toBe(shown);
});
