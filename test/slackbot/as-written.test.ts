import fc from "fast-check";
import { marked } from "marked";
import { expect, test } from "vitest";
import { findPings } from "../../playground/slack/rules/pings.ts";
import { markdownMessage } from "../../slackbot/render/blocks.ts";
import { PART_BYTES, splitMarkdown } from "../../slackbot/render/split.ts";

/** Each part as a Markdown reader draws it, by itself. */
const drawn = (markdown) => splitMarkdown(markdown).map((part) => marked.parse(part));
const codeIn = (html) => Array.from(html.matchAll(/<pre><code[^>]*>(.*?)<\/code>/gs), ([, code]) => code);

test.each([
  "handlers[name](req.body)",
  "handlers[name](req)",
  "this.routes[method][path](req.body, parse(x))",
  "_table()[0](a.b)",
  "fns[i]()",
])("the unquoted code %s is shown as written", (code) => {
  expect(drawn(`It calls ${code} twice.`)).toEqual([`<p>It calls <code>${code}</code> twice.</p>\n`]);
});

test.each([
  ["see[the docs](https://a.test/x)", "see[the docs](https://a.test/x)"],
  ["_[app.ts](app.ts)_", "_`app.ts`_"],
  ["`handlers[name](req.body)`", "`handlers[name](req.body)`"],
  ["- a\n\n    more about <b>", "- a\n\n    more about &lt;b>"],
  ["rows[1] and `[1]`, by [1]\n\n[1]: https://a.test", "rows[1] and `[1]`, by [1](https://a.test)"],
  ["Sources:\n\n[1]: https://a.test", "Sources:\n\n- 1: https://a.test"],
])("%j is posted as %j", (markdown, posted) => {
  expect(splitMarkdown(markdown)).toEqual([posted]);
});

test.each([
  "- Try:\n\n      if (a < b) run<T>();\n\n      done();\n- Then stop.",
  "1. One\n   - Two\n\n         cat <<EOF\n           <x>\n\n   Back in one.",
  "> Try:\n>\n>     a < b",
  "> - Try:\n>\n>       a < b",
  "- Try:\n\n  ```\n  a < b\n\n        c < d\n  ```",
])("the indented code in %j is shown as written", (markdown) => {
  const code = codeIn(marked.parse(markdown));
  expect(code).toHaveLength(1);
  expect(codeIn(drawn(markdown).join(""))).toEqual(code);
});

test("reference links survive wherever an answer is split", () => {
  const forms = [
    "[the `x` guide][Doc N]",
    "[doc N][]",
    "[doc N]",
    "- see [it][doc N]",
    "| a |\n| - |\n| [it][doc N] |",
  ];
  const paragraph = fc.tuple(fc.constantFrom(...forms), fc.nat(6000));
  const property = fc.property(fc.array(paragraph, { minLength: 1, maxLength: 6 }), fc.boolean(), (all, isFirst) => {
    const body = all.map(([form, length], n) => `${form.replace("N", n)}\n\n${"word ".repeat(length / 5)}`);
    const definitions = all.map((_, n) => `[doc ${n}]: https://a.test/${n}?a=1 "Title"`).join("\n");
    const markdown = (isFirst ? [definitions, ...body] : [...body, definitions]).join("\n\n");
    const links = (html) => Array.from(html.matchAll(/<a href="([^"]+)"[^>]*>(.*?)<\/a>/g), ([, ...link]) => link);
    expect(links(drawn(markdown).join(""))).toEqual(links(marked.parse(markdown)));
  });
  fc.assert(property, { seed: 17, numRuns: 40 });
});

test("a definition cannot notify anyone, or make an answer grow without bound", () => {
  const parts = splitMarkdown(`${"[a] ".repeat(5000)}[<!here>][a]\n\n[a]: https://a.test/${"x".repeat(1900)}`);
  expect(parts.length).toBeLessThan(200_000 / PART_BYTES);
  expect(parts.flatMap((part) => findPings(markdownMessage(part)))).toEqual([]);
});
