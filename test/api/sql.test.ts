import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const COMMENT = /^\s*(\/\/|\/?\*).*$/gm;
/** `select *`, `returning t.*` or `, *`, but not `count(*)` or a product. */
const STAR = /\b(select|returning|distinct)\s+\*|\w\.\*(?=\s*(,|from\b|`))|,\s*\*\s*(,|from\b|`)/i;
/** It pages any table. Its star is in a subquery, so the caller's columns are all that it returns. */
const MAY_USE_STAR = ["api/base/db/page.ts"];

const filesIn = (ending) =>
  readdirSync("api", { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => [`api/${name}`, readFileSync(`api/${name}`, "utf8")]);
const sources = filesIn(".ts")
  .filter(([, text]) => text.includes("sql`"))
  .map(([path, text]) => [path, text.replace(COMMENT, "")]);
const tables = filesIn(".sql").flatMap(([, text]) =>
  [...text.matchAll(/^create table (\w+)/gm)].map(([, name]) => name),
);

function writersOf(table) {
  const write = new RegExp(`\\b(insert\\s+into|merge\\s+into|update|delete\\s+from|truncate)\\s+${table}\\b`, "i");
  return sources.flatMap(([path, text]) => (write.test(text) ? path : []));
}

test("statements name their columns, so that a new column changes none of them", () => {
  expect(sources.flatMap(([path, text]) => (STAR.test(text) ? path : []))).toEqual(MAY_USE_STAR);
});

test("each table is written by one module", () => {
  const writers = tables.map((table) => [table, writersOf(table)]);
  expect(Object.fromEntries(writers.filter(([, paths]) => paths.length > 1))).toEqual({});
  expect(writersOf("tool_jobs")).toEqual(["api/tools/hosts/rows.ts"]);
});
