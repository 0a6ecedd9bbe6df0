import fc from "fast-check";
import { expect, test } from "vitest";
import { markdownNodes } from "../../web/parts/markdown.tsx";
import { foldEvents } from "../../web/transcript/fold-events.ts";
import { calls, HTML, returns, says } from "./activity.ts";

const SEEDED = { seed: 1, numRuns: 300 };
const TAGS = "p h3 br hr strong em del blockquote pre code ol ul li table thead tbody tr th td a".split(" ");

const flatten = (node) => [node ?? []].flat(Number.POSITIVE_INFINITY);
const elementsOf = (nodes) =>
  flatten(nodes).flatMap((node) => (node?.type ? [node, ...elementsOf(node.props.children)] : []));
const textOf = (nodes) =>
  flatten(nodes)
    .map((node) => (node?.type ? textOf(node.props.children) : node))
    .join("");

test("no Markdown becomes a foreign element, an attribute or a script link", () => {
  const pieces = [
    HTML,
    "[a](javascript:alert(1))",
    "![a](https://a.example/i.png)",
    "<https://a.example>",
    "[a]: data:x",
  ];
  const marks = [
    "[a]",
    "[",
    "](",
    ")",
    "**",
    "`",
    "```\n",
    "\n",
    "\n\n",
    "- ",
    "1. ",
    "> ",
    "# ",
    "|a|\n|-|\n",
    "<",
    "\\",
  ];
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.constantFrom(...pieces, ...marks), fc.string())), (parts) => {
      for (const { type, props } of elementsOf(markdownNodes(parts.join("")))) {
        expect(TAGS).toContain(type);
        expect(["children", "href", "title", "target", "rel", "start"]).toEqual(
          expect.arrayContaining(Object.keys(props)),
        );
        if (type === "a") expect(props.href).toMatch(/^https?:\/\//i);
      }
    }),
    SEEDED,
  );
});

test.each([HTML, `<div>\n${HTML}\n</div>`, "a &lt; b && c < d", "![chart](https://a.example/c.png)"])(
  "%j is shown as it was written",
  (text) => expect(textOf(markdownNodes(text))).toBe(text),
);

test("nesting too deep to parse is shown as it was written", () => {
  expect(textOf(markdownNodes(`${">".repeat(15_000)} deep`))).toContain("deep");
});

test.each([
  [20_000, ["p", "strong"], "bold x"],
  [20_001, ["p"], "**bold** x"],
])("Markdown of %i characters becomes %j", (length, tags, start) => {
  const nodes = markdownNodes("**bold** ".padEnd(length, "x"));
  expect(elementsOf(nodes).map(({ type }) => type)).toEqual(tags);
  expect(textOf(nodes).replace(/x+$/, "x")).toBe(start);
});

const asEvents = (pairs) =>
  pairs.map(([execution_id, data], index) => ({
    id: index + 1,
    event: "harness_event",
    data: { ...data, execution_id },
  }));

test("wherever a page starts, each result is shown once, in its own turn and with its own call", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom("one", "two")), fc.nat(), (turns, cut) => {
      const all = asEvents([
        ...turns.map((turn, index) => [turn, calls(`call${index}`, `${turn} ${index}`)]),
        ...turns.map((turn, index) => [turn, returns(`call${index}`, `${turn} ${index}`)]).reverse(),
      ]);
      const blocks = foldEvents(all.slice(cut % (turns.length + 1)));
      const shown = blocks.flatMap(({ key, items }) => [...items.values()].map((item) => ({ key, ...item })));
      expect(shown).toHaveLength(turns.length);
      for (const { key, use, result } of shown) {
        expect(result.content.startsWith(key)).toBe(true);
        if (use) expect(use.title).toBe(result.content);
      }
    }),
    SEEDED,
  );
});

test("a turn's answer is shown once, whether or not the harness said it before it ended", () => {
  const done = { type: "turn.done", result: "First.\n\nSecond.", is_error: false };
  const texts = (...events) =>
    [...foldEvents(asEvents(events.map((event) => ["turn", event])))[0].items.values()].map(({ text }) => text);
  expect(texts(says("First."), says("Second."), done)).toEqual(["First.", "Second."]);
  expect(texts(says("Looking."), done)).toEqual(["Looking.", done.result]);
});

test("a goal is shown once, in its latest state and place", () => {
  const goal = (id, status) => ({ id, event: "goal_state", data: { execution_id: null, goal_id: "g", status } });
  const [said] = asEvents([["turn", says("Done.")]]);
  const blocks = foldEvents([goal(1, "active"), { ...said, id: 2 }, goal(3, "met")]);
  const shown = blocks.map(({ firstEventId, items }) => [firstEventId, ...items.values()]);
  expect(shown).toMatchObject([
    [2, { text: "Done." }],
    [3, { status: "met" }],
  ]);
});
