import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseSlackLink } from "../../protocol/api/slack-link.ts";
import { readCommand, withoutAddress } from "../../slackbot/read/command.ts";
import { takeFlags } from "../../slackbot/read/flags.ts";
import { readMessage } from "../../slackbot/read/message.ts";
import { escapeMrkdwn } from "../../slackbot/render/escape.ts";
import { readSlackbotSettings } from "../../slackbot/settings.ts";
import { slackMessage } from "../../slackbot/slack/message.ts";

const names = new Map([
  ["U1", "@Ann"],
  ["C1", "#general"],
]);
const read = (fields) => readMessage(slackMessage.parse({ ts: "1.1", ...fields }), names);
const text = (value, style) => ({ type: "text", text: value, style });
const section = (...elements) => ({ type: "rich_text_section", elements });
const options = { seed: 4, numRuns: 500 };

describe("a message", () => {
  test("in rich text becomes Markdown", () => {
    const elements = [
      section(
        { type: "user", user_id: "U1" },
        text(" see "),
        text("this ", { bold: true }),
        text("a<b", { code: true }),
        text(" in "),
        { type: "channel", channel_id: "C1" },
        text(", "),
        { type: "link", url: "http://setup.py", text: "setup.py" },
        text(" and "),
        { type: "link", url: "https://a.test", text: "the docs" },
        { type: "emoji", name: "tada" },
      ),
      { type: "rich_text_list", style: "ordered", elements: [section(text("one")), section(text("two"))] },
      { type: "rich_text_list", style: "bullet", indent: 1, elements: [section(text("inner"))] },
      { type: "rich_text_quote", elements: [text("said\nbefore")] },
      { type: "rich_text_preformatted", elements: [text("if (a && b) {\n  ```\n}")] },
    ];
    expect(read({ text: "unused", blocks: [{ type: "rich_text", elements }] }).own).toBe(
      "@Ann see **this** `a<b` in #general, setup.py and [the docs](https://a.test):tada:\n1. one\n2. two\n   - inner\n> said\n> before\n````\nif (a && b) {\n  ```\n}\n````",
    );
  });

  test("in mrkdwn has its references and entities made plain", () => {
    const typed =
      "<@U1> <@U2> <#C2|ops> <!here> <!subteam^S1|@oncall> <https://a.test?b=1&amp;c=2> <mailto:a@b.test|a@b.test> &amp;lt;";
    expect(read({ text: typed }).own).toBe("@Ann @U2 #ops @here @oncall https://a.test?b=1&c=2 a@b.test &lt;");
  });

  test("from an alert bot is read from its attachments and blocks", () => {
    const attachments = [
      {
        title: "CPU high",
        title_link: "https://a.test/1",
        text: "load &gt; 9",
        fields: [{ title: "Host", value: "db-1" }],
      },
      { blocks: [{ type: "section", fields: [{ type: "mrkdwn", text: "*Since* 10:00" }] }] },
      { fallback: "Only a fallback" },
    ];
    expect(read({ text: "", attachments }).attached).toBe(
      "> [CPU high](https://a.test/1)\n> load > 9\n> Host: db-1\n\n> *Since* 10:00\n\n> Only a fallback",
    );
  });

  test("that is forwarded brings its author and its files", () => {
    const forward = {
      is_share: true,
      author_name: "Ann",
      text: "it broke --codex",
      files: [{ id: "F1", name: "log.txt" }],
    };
    expect(read({ text: "look", attachments: [forward] })).toMatchObject({
      own: "look",
      attached: "Forwarded message from Ann:\n> it broke --codex",
      files: [{ name: "log.txt" }],
    });
  });

  test("arrives exactly as typed, whatever was typed", () => {
    const typed = fc.string({
      unit: fc.oneof(fc.constantFrom("<", ">", "&", "&lt;", "<@U1>", "|", "$&"), fc.string({ unit: "binary" })),
    });
    fc.assert(
      fc.property(typed, (words) => read({ text: escapeMrkdwn(words) }).own === words),
      options,
    );
  });

  test("of any shape is read without failing", () => {
    const types = [
      "rich_text",
      "rich_text_section",
      "rich_text_list",
      "rich_text_quote",
      "rich_text_preformatted",
      "table",
    ];
    const keys = [
      "elements",
      "text",
      "rows",
      "fields",
      "style",
      "indent",
      "blocks",
      "files",
      "title",
      "is_share",
      "url",
      "id",
    ];
    const { node } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.jsonValue({ maxDepth: 1 }),
        tie("node"),
        fc.array(tie("value"), { maxLength: 3 }),
      ),
      node: fc
        .tuple(
          fc.constantFrom(...types, "section", "button", "user", "new"),
          fc.dictionary(fc.constantFrom(...keys), tie("value"), { maxKeys: 3 }),
        )
        .map(([type, fields]) => ({ type, ...fields })),
    }));
    fc.assert(
      fc.property(fc.array(node, { maxLength: 3 }), fc.jsonValue(), (nodes, other) => {
        const { own, attached } = read({ text: other, blocks: nodes, attachments: nodes, files: other });
        expect(own + attached).not.toContain("[object Object]");
      }),
      options,
    );
  });
});

describe("flags", () => {
  const catalog = { harnesses: ["claude-code", "codex", "pi-mono", "amp", "opencode"], personas: [{ id: "reviewer" }] };

  test.each([
    ["--claude fix it", { harness: "claude-code" }],
    ["fix it --pi", { harness: "pi-mono" }],
    ["—Codex fix it", { harness: "codex" }],
    ["–AMP, fix it", { harness: "amp" }],
    ["fix\u00a0it --opencode --model openai/gpt-5.1", { harness: "opencode", model: "openai/gpt-5.1" }],
    ["—Model=Opus fix it", { model: "opus" }],
    ["--model MiniMax-M2 --Reviewer fix it", { model: "MiniMax-M2", persona_id: "reviewer" }],
    ["--codex --repo https://a.test/b/c.git fix it", { harness: "codex", repo: "https://a.test/b/c.git" }],
  ])("%j picks %j", (typed, choice) => {
    const taken = takeFlags(typed, catalog);
    expect([taken.text.replace("\u00a0", " "), taken.choice]).toEqual(["fix it", choice]);
  });

  test.each([
    "run `tool --codex now`",
    "```\nrun --model x\n```",
    "> she said --codex\nwhy?",
    "use --force and --verbose",
    "it works—claude said so",
    "--claude-ish -pi --model",
    "run gh pr list --repo a/b",
  ])("%j picks nothing", (typed) => {
    expect(takeFlags(typed, catalog)).toEqual({ text: typed, choice: {} });
  });

  test("text in code is never touched, and other text only by a choice", () => {
    const typed = fc.string({
      unit: fc.constantFrom("--", "—", "codex", "model", "repo", " ", "\n", "x", "=", ">", "$&"),
    });
    fc.assert(
      fc.property(typed, (words) => {
        expect(takeFlags(`\`a${words}a\``, catalog).choice).toEqual({});
        const { text, choice } = takeFlags(words, catalog);
        if (Object.keys(choice).length === 0) expect(text).toBe(words.trim());
      }),
      options,
    );
  });
});

test.each([
  ["@bobbin Stop!", { name: "stop" }],
  ["stop @bobbin", { name: "stop" }],
  ["@bobbin: /STOP now", { name: "stop" }],
  ["@bobbin /goal  pass\nthe tests", { name: "goal", objective: "pass\nthe tests" }],
  ["@bobbin /aim clear", { name: "clear_goal" }],
  ["@bobbin /goal clear the cache", { name: "goal", objective: "clear the cache" }],
  ["@bobbin /release", { name: "release" }],
  ["@bobbin stop the server", undefined],
  ["@bobbin /status returns 500", undefined],
  ["@bobbin /goals/list is slow", undefined],
  ["@bobbin help me", undefined],
])("%j is the command %j", (typed, command) => {
  const settings = readSlackbotSettings({ BOBBIN_SLACK_GOAL_COMMAND: "aim" });
  expect(readCommand(withoutAddress(typed, "bobbin"), settings)).toEqual(command);
});

test.each([
  ["<https://a.slack.com/archives/C01/p1700000000000100>", "1700000000.000100"],
  ["https://a.slack.com/archives/C01/p1700000009000900?thread_ts=1700000000.000100&amp;cid=C01", "1700000000.000100"],
  ["https://a.slack.com/archives/C01", undefined],
])("the link %s names the thread %s", (link, threadTs) => {
  expect(parseSlackLink(link)?.threadTs).toBe(threadTs);
});
