import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { SOURCE_FOLDERS } from "../../scripts/layers.mjs";
import { PAGES, proseOf, textOf } from "./pages.ts";

const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(PAGES)("%s links only to files and headings that exist", (page) => {
  const broken = [...proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test.each(PAGES)("%s names only source files that exist", (page) => {
  const source = new RegExp(`\`((?:${[...SOURCE_FOLDERS, "bench", "scripts", "test"].join("|")})/[\\w./-]*)\``, "g");
  const paths = [...proseOf(page).matchAll(source)].map(([, path]) => path);
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});

test("the README lists every page", () => {
  expect(PAGES.slice(1).filter((page) => !textOf("README.md").includes(`(${page})`))).toEqual([]);
});
