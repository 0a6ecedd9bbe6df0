import fc from "fast-check";
import { marked } from "marked";
import { describe, expect, test } from "vitest";
import { checkBlocks } from "../../playground/slack/rules/blocks.ts";
import { findPings } from "../../playground/slack/rules/pings.ts";
import { markdownMessage } from "../../slackbot/render/blocks.ts";
import { renderProgress } from "../../slackbot/render/progress.ts";
import { PART_BYTES, splitMarkdown } from "../../slackbot/render/split.ts";
import { advance, EMPTY_VIEW } from "../../slackbot/render/view.ts";

const SYNTAX = [
  ...[
    "\n",
    "\n\n",
    "\r\n",
    " ",
    "    ",
    "\t",
    "# ",
    "### ",
    "- ",
    "1. ",
    "> ",
    "---\n",
    "===\n",
    "**",
    "_",
    "~~",
    "\\",
  ],
  ...["`", "``", "```", "\n```\n", "\n```ts\n", "\n~~~\n", "\n````\n", "|", "\n| a | b |\n|---|---|\n", "| c | d |\n"],
  ...["[x](https://a.test/?b=1&c=2)", "\n[x]: /y\n", "<div>", "<!--", "-->", "<", ">", "&", "&lt;", "&amp;", "!", "@"],
  ...["<!here>", "<!channel|c>", "<!everyone>", "<!subteam^S1|@g>", "<@U0GUEST>", "<@U0GUEST|g>", "<@U0ANN>", "here>"],
  ...[
    "@channel",
    "<https://a.test>",
    "<#C01>",
    "[",
    "](a/",
    ")",
    "](https://a.test/",
    "*",
    "日本語",
    "👩‍👩‍👧",
    "\0",
    "\ud800",
  ],
];
const MENTIONS = { U0ANN: "<@U0ANN>" };

/** Markdown of any shape. Each "¤" stands for a character of its own, so that a lost or doubled one can be seen. */
const documents = fc
  .array(
    fc.tuple(
      fc.array(fc.oneof({ arbitrary: fc.constantFrom(...SYNTAX), weight: 2 }, fc.constant("¤")), { maxLength: 8 }),
      fc.oneof({ arbitrary: fc.constant(1), weight: 6 }, fc.integer({ min: 2, max: 400 })),
    ),
    { maxLength: 25, size: "max" },
  )
  .map((runs) => {
    let next = 0x20000;
    const text = runs.map(([parts, times]) => parts.join("").repeat(times)).join("");
    return text.replaceAll("¤", () => String.fromCodePoint(next++));
  });

const marks = (text) => text.match(/[\u{20000}-\u{2ffff}]/gu) ?? [];
const forAny = (check) => fc.assert(fc.property(documents, check), { seed: 4, numRuns: 250 });

describe("any Markdown", () => {
  test("fits Slack's limits and notifies nobody but those allowed", () => {
    forAny((markdown) => {
      for (const part of splitMarkdown(markdown, MENTIONS)) {
        const message = markdownMessage(part);
        checkBlocks(message.blocks);
        expect(Buffer.byteLength(part)).toBeLessThanOrEqual(PART_BYTES);
        expect(message.text.length).toBeLessThanOrEqual(40_000);
        expect(part.isWellFormed() && !part.includes("\0")).toBe(true);
        expect(findPings(message).filter((id) => id !== "U0ANN")).toEqual([]);
      }
    });
  });

  test("fits and notifies nobody as progress either, wherever the agent puts it", () => {
    forAny((text) => {
      const call = { type: "tool_use", name: text, title: text };
      const events = [
        { type: "plan", steps: Array(12).fill({ text, status: "in_progress" }) },
        { type: "assistant", message: { content: ["shell", "other"].map((kind) => ({ ...call, id: kind, kind })) } },
        { type: "subagent", subagent_id: "1", status: "started", name: text, summary: text },
        { type: "system", subtype: "notice", message: text },
        { type: "text_delta", text },
      ];
      const start = { ...EMPTY_VIEW, goal: { objective: text, turns: 1, max_turns: 10 } };
      const view = events.reduce((before, data) => advance(before, { event: "harness_event", data }), start);
      const message = renderProgress(view, { kind: "turn", id: "1", elapsedMs: 0, turnsAhead: 0 });
      checkBlocks(message.blocks);
      expect(findPings(message)).toEqual([]);
    });
  });

  test.each([PART_BYTES, 300])("loses no text and keeps its order, in parts of %d bytes", (maxBytes) => {
    forAny((markdown) => {
      // A table's header is repeated on purpose.
      const shown = new Set(marks(splitMarkdown(markdown, MENTIONS, maxBytes).join("")));
      expect([...shown].join("")).toBe(marks(markdown).join(""));
    });
  });
});

const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join("\n");
const typesOf = (part) => marked.lexer(part).flatMap(({ type }) => (type === "space" ? [] : type));

test("a short answer is sent as it was written", () => {
  const answer =
    "## Result\n\nIt **works**, see [docs](https://a.test/?b=1&c=2).\n\n- one\n  - two\n\n| a | b |\n|---|--:|\n| 1 | 2 |\n\n```ts\nconst a: Array<string> = b && c;\n```";
  expect(splitMarkdown(answer)).toEqual([answer]);
});

test("long code is cut between lines, and each part opens the fence again", () => {
  const code = lines(1500, (n) => `  const value${n} = a < b;`);
  const parts = splitMarkdown(`Here it is:\n\n\`\`\`ts\n${code}\n\`\`\`\n\nDone.`);
  const blocks = parts.map((part) => marked.lexer(part).find(({ type }) => type === "code"));
  expect(blocks.map(({ lang }) => lang)).toEqual(Array(5).fill("ts"));
  expect(blocks.map(({ text }) => text).join("\n")).toBe(code);
  expect(parts[0]).toMatch(/^Here it is:/);
});

test("long code inside a list item is fenced in each part too", () => {
  const parts = splitMarkdown(`1. Run this:\n\n   \`\`\`sh\n${lines(1500, (n) => `   echo ${n}`)}\n   \`\`\`\n2. Done`);
  expect(parts.map(typesOf)).toEqual([
    ["list", "code"],
    ["code", "list"],
  ]);
});

test.each([
  ["under a banner that looks like deep nesting", (code) => `\`\`\`\n${">".repeat(40)}\n${code}\n\`\`\``],
  ["between tags", (code) => `<details>\n<summary>Log</summary>\n\`\`\`\n${code}\n\`\`\`\n</details>`],
  ["in a quotation", (code) => `\`\`\`\n${code}\n\`\`\``.replace(/^/gm, "> ")],
  ["that begins a list item", (code) => `- \`\`\`\n${`${code}\n\`\`\``.replace(/^/gm, "  ")}`],
  ["in a list of thousands of lines", (code) => `- Run:\n${`\`\`\`\n${code}\n\`\`\``.replace(/^/gm, "  ")}`],
])("long code %s stays code, and what follows does not", (_, wrap) => {
  const code = lines(2100, (n) => `a < ${n}`);
  const tokens = splitMarkdown(`${wrap(code)}\n\nDone.`).flatMap((part) => marked.lexer(part));
  const shown = tokens.flatMap(({ type, text }) => (type === "code" ? text : [])).join("\n");
  expect([shown.endsWith(code), tokens.at(-1).raw]).toEqual([true, "Done."]);
});

test("a long table inside a list item repeats its header too", () => {
  const parts = splitMarkdown(`- Sizes:\n\n  | n |\n  |---|\n${lines(150, (n) => `  | ${n} |`)}`);
  expect(parts.map(typesOf)).toEqual([["list", "table"], ["table"]]);
});

test.each([
  ["thousands of columns", `${"|a".repeat(20_000)}\n${"|-".repeat(20_000)}`],
  ["a header that fills a message", `|${"a".repeat(8990)}|\n|-|`],
])("a table with %s and very many rows does not grow", (_, header) => {
  expect(splitMarkdown(`${header}\n${"b\n".repeat(50_000)}`).length).toBeLessThan(30);
});

test("a long table repeats its header, with at most 100 rows and one table to a message", () => {
  const parts = splitMarkdown(`| n | square |\n|---|---|\n${lines(250, (n) => `| ${n} | ${n * n} |`)}`);
  const tables = parts.map((part) => marked.lexer(part)[0]);
  expect(tables.map(({ header, rows }) => [header[1].text, rows.length])).toEqual([
    ["square", 99],
    ["square", 99],
    ["square", 52],
  ]);
});

test("a table with more columns than Slack draws is shown as code", () => {
  const row = (cell) => `|${`${cell}|`.repeat(21)}`;
  expect(splitMarkdown([row("a"), row("-"), row("b")].join("\n")).map(typesOf)).toEqual([["code"]]);
});

test("a heading stays with what it introduces, and no part expands past 50 blocks", () => {
  const parts = splitMarkdown(lines(120, (n) => `## Part ${n}\n\n${"word ".repeat(n * 2 + 1)}\n`)).map(typesOf);
  for (const types of parts) {
    expect([types[0], types.at(-1)]).toEqual(["heading", "paragraph"]);
    expect(types.length).toBeLessThanOrEqual(50);
  }
});

test.each([
  ["HTML", `<details>\n${"# a\nb\n".repeat(60)}</details>`],
  ["a fence that HTML left open", "<!--\n|a|\n|-|\n\n```\n-->\n````\n\n|a|\n|-|\n"],
  ["a comment", `<!--\n|a|\n|-|\n${"row\n".repeat(150)}`],
  ["a quotation", "> a\n| a | b |\n|---|---|\n".repeat(3)],
  ["text nested too deeply to parse", `${">".repeat(30)}\n${"~~~\n\n".repeat(200)}`],
])("blocks that hide in %s are counted too", (_, markdown) => {
  for (const part of splitMarkdown(markdown)) expect(() => checkBlocks(markdownMessage(part).blocks)).not.toThrow();
});

test.each([
  ["<!here> and @channel", "@\u2060here and @\u2060channel"],
  ["<@U0ANN> and <@U0GUEST>", "<@U0ANN> and @U0GUEST"],
  ["a < b, `c < d` and \\<e>", "a &lt; b, `c < d` and &lt;e>"],
  ["bob@here.test, https://a.test/@channel", "bob@here.test, https://a.test/@channel"],
  ["```\n<!DOCTYPE html>\n@channel = 1\n```", "```\n<!DOCTYPE html>\n@channel = 1\n```"],
  ["[`app.ts`](/repo/app.ts:12), [the test](test/a.ts)", "`/repo/app.ts:12`, the test (`test/a.ts`)"],
  ["`[a](b.c)` [a](mailto:a@b.test) [a](#b)", "`[a](b.c)` [a](mailto:a@b.test) [a](#b)"],
  ["[a b.md](</repo/a b.md:3>), [[id].ts](app/(shop)/[id].ts)", "`/repo/a b.md:3`, `app/(shop)/[id].ts`"],
  ["[a](<https://a.test/b c>), <https://a.test|d>", "[a](https://a.test/b%20c), [d](https://a.test)"],
  ["| a |\n|---|\n| b<br>c `<br>` |", "| a |\n|---|\n| b c `<br>` |"],
  ["- Press `\n- `a<b` or a<b", "- Press `\n- `a<b` or a&lt;b"],
  ["1. Run:\n   ~~~\n   a < b\n   ~~~\n   a < b", "1. Run:\n   ~~~\n   a < b\n   ~~~\n   a &lt; b"],
  ['- ```\n  f("```") < b\n  ```\n- a < b', '- ```\n  f("```") < b\n  ```\n- a &lt; b'],
  ["```\nnever closed", "```\nnever closed\n```"],
])("%j is written as %j", (markdown, safe) => {
  expect(splitMarkdown(markdown, MENTIONS)).toEqual([safe]);
});

test.each([
  ["## Done\n\n**Bold**, *slanted*, ~~gone~~ and 2 * 3 * 4", "*Done*\n\n*Bold*, _slanted_, ~gone~ and 2 * 3 * 4"],
  ["- see [a & b](https://a.test/?c=1&d=2)", "• see <https://a.test/?c=1&amp;d=2|a &amp; b>"],
  ["```py\n# a ** b < c\n```", "```\n# a ** b &lt; c\n```"],
  ["<@U0ANN> [<!here>](https://a.test)", "<@U0ANN> <https://a.test|@\u2060here>"],
])("%j is %j in a notification", (markdown, text) => {
  expect(markdownMessage(splitMarkdown(markdown, MENTIONS)[0]).text).toBe(text);
});

test.each([
  ">",
  "- ",
  "> - ",
  "`",
  "` ",
  "[",
  "[a](b/",
  "*a",
  " ",
  "\n",
  "<a ",
  "<div>\n",
  "|",
  "a\n",
  "- a\n",
  "> a\nb\n",
  "    a\n\n",
  `1. ${"a\n".repeat(40_000)}`,
])("piece %# repeated to the largest posted size is still rendered", (piece) => {
  const parts = splitMarkdown(`start\n\n${piece.repeat(200_000 / piece.length)}end`);
  expect(parts.join("")).toMatch(/^start.*end/s);
});
