import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { needsOf, packagesIn } from "./needs.ts";

/** The needs of `test/a.test.ts` among these files. */
function needsAmong(files) {
  const top = mkdtempSync(join(tmpdir(), "bobbin-needs-"));
  onTestFinished(() => rmSync(top, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(top, path)), { recursive: true });
    writeFileSync(join(top, path), text);
  }
  return [...needsOf([join(top, "test/a.test.ts")], join(top, "test"))].sort();
}

test("a test needs what it and its helpers declare, however they import each other", () => {
  const needs = needsAmong({
    "test/a.test.ts": '// @needs package:gh\nimport { b } from "./deep/b.ts";\nimport "../api/product.ts";',
    "test/deep/b.ts": '// @needs postgres  build\nawait import("../c.ts");\nimport "./written-later.ts";',
    "test/c.ts": 'export * from "./deep/b.ts";\n// @needs helm',
    "test/not-imported.ts": "// @needs chromium",
    "api/product.ts": "// @needs harnesses",
  });
  expect(needs).toEqual(["build", "helm", "package:gh", "postgres"]);
});

test.each(["postgress", "package:", "package:-y", "package:a=b=c"])("%s is refused, with its file", (need) => {
  expect(() => needsAmong({ "test/a.test.ts": `// @needs ${need}` })).toThrow(`a.test.ts needs "${need}"`);
});

test("a package is looked for by its own name, or by that of a program", () => {
  const needs = ["postgres", "package:git-lfs", "package:bwrap=bubblewrap"];
  expect(packagesIn(needs)).toEqual({ "git-lfs": "git-lfs", bwrap: "bubblewrap" });
});

test("a pure test needs nothing, and one on scripted sandboxes no harness, browser or Helm", () => {
  expect(needsOf(["test/lib/retry.test.ts"])).toEqual(new Set());
  expect(needsOf(["test/support/api.ts"])).toEqual(new Set(["build", "postgres"]));
});
