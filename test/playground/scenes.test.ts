import { execSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { demoScript, SUGGESTIONS } from "../../playground/demo/index.ts";

const cwd = mkdtempSync(join(tmpdir(), "bobbin-scenes-"));
afterAll(() => rmSync(cwd, { recursive: true }));

/** Plays one turn with a plain shell for a harness. Returns the answer, and what was passed to `call`. */
function turn(prompt) {
  const results = [];
  const calls = [];
  for (;;) {
    const { shell, tool, chunks = [] } = demoScript({ prompt, results });
    if (!shell && !tool) return { answer: chunks.join(""), calls };
    const isCall = shell?.startsWith("call ");
    if (isCall) calls.push(shell);
    results.push(shell && !isCall ? execSync(shell, { cwd, encoding: "utf8", env: { PATH: process.env.PATH } }) : "");
  }
}
const suggested = (title) => SUGGESTIONS.find((each) => each.title === title).text;

test("the long turn's table holds what was measured, whatever was asked before", () => {
  const { answer } = turn(`${suggested("A short answer")}\n${suggested("A long turn")}`);
  expect(answer.match(/^\| (gzip|brotli) \d+ \| \d+ kB \| [\d.]+× \| \d+ ms \|$/gm)).toHaveLength(4);
});

test("the goal is reported met only in its second turn, when the tests pass", () => {
  expect(turn(suggested("A goal"))).toEqual({ answer: expect.stringContaining("not ok 3"), calls: [] });
  expect(turn(suggested("A goal"))).toEqual({
    answer: expect.stringContaining("\nok 3"),
    calls: [expect.stringContaining("goal met")],
  });
});

test("the approval scene goes on when a late decision wakes its thread", () => {
  const woken = (news) => demoScript({ prompt: `System: U1 has ${news}`, results: [] });
  const request = "your earlier request, POST deploy.example/releases.";
  const first = demoScript({ prompt: suggested("An approval"), results: [] });
  expect(woken(`approved ${request} You had stopped waiting, so it has not been sent.`)).toEqual(first);
  expect(woken(`approved ${request} Do not send it again.`).chunks.join("")).toContain("has gone out");
  expect(woken(`denied ${request} It was not sent.`).chunks.join("")).toContain("was denied");
});
