// What Slack's own types say a message can hold. When an upgrade adds a kind, give it a sample here and a reader.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { linkedFiles, linkedThreads } from "../../slackbot/read/links.ts";
import { asText, readMessage } from "../../slackbot/read/message.ts";
import { BLOCKS, FIELDS, INLINE } from "./kinds.ts";

const typesIn = (path) => readFileSync(`node_modules/@slack/${path}.d.ts`, "utf8").replace(/\/\*\*.*?\*\//gs, "");
const KIT = ["block-kit/blocks", "block-kit/block-elements", "block-kit/composition-objects", "message-attachments"]
  .map((name) => typesIn(`types/dist/${name}`))
  .join("\n");
const WEB = ["History", "Replies"]
  .map((name) => typesIn(`web-api/dist/types/response/Conversations${name}Response`))
  .join("\n");
const found = (text, pattern) => Array.from(text.matchAll(pattern), ([, each]) => each);

const names = new Map([
  ["U1", "@seen-user"],
  ["C1", "#seen-channel"],
  ["S1", "@seen-group"],
]);
const read = (fields) => asText(readMessage({ ts: "1.1", ...fields }, names));

/** In a sample, all that a person can see is marked `seen`, and all else `hidden`. */
function expectWhole(sample, text) {
  const json = JSON.stringify(sample).replace(/"([UCS]1)"/g, (_, id) => names.get(id));
  for (const word of json.match(/seen[\w-]*/g) ?? []) expect(text).toContain(word);
  expect(text).not.toContain("hidden");
}

test("every kind of block and element in Slack's types has a sample", () => {
  const declared = [
    ...found(KIT, /\btype: ([^;]+);/g).flatMap((union) => found(union, /'(\w+)'/g)),
    ...found(WEB, /enum \w*Type \{([^}]+)\}/g).flatMap((members) => found(members, /"(\w+)"/g)),
  ];
  expect(declared.length).toBeGreaterThan(80);
  const sampled = found(JSON.stringify([BLOCKS, INLINE, FIELDS.attachment.read]), /"type":"(\w+)"/g);
  expect(declared.filter((type) => !sampled.includes(type))).toEqual([]);
});

test.each(BLOCKS)("all that a $type shows is read", (block) => expectWhole(block, read({ blocks: [block] })));

test.each(INLINE)("all that an inline $type shows is read", (element) => {
  const blocks = [{ type: "rich_text", elements: [{ type: "rich_text_section", elements: [element] }] }];
  expectWhole(element, read({ blocks }));
});

test.each([
  ["attachment", /interface (?:Message)?Attachment \{([^}]+)\}/g, (fields) => ({ attachments: [fields] })],
  ["file", /interface FileElement \{([^}]+)\}/g, (fields) => ({ files: [{ id: "F1", ...fields }] })],
  ["message", /interface (?:Message|MessageElement) \{([^}]+)\}/g, (fields) => fields],
])("every field of a Slack %s is read, or known to show nothing more", (kind, pattern, messageWith) => {
  const { read: samples, others } = FIELDS[kind];
  const declared = found(KIT + WEB, pattern).flatMap((body) => found(body, /(\w+)\??:/g));
  expect(declared.length).toBeGreaterThan(20);
  const known = new Set([...samples.flatMap(Object.keys), ...others.trim().split(/\s+/)]);
  expect([...new Set(declared)].filter((field) => !known.has(field) && !/^thumb_(?!url)/.test(field))).toEqual([]);
  for (const sample of samples) expectWhole(sample, read(messageWith(sample)));
});

test("blocks of any shape and depth are read without failing", () => {
  const type = fc.constantFrom(...[...BLOCKS, ...INLINE].map(({ type }) => type));
  const key = fc.constantFrom(...new Set(found(JSON.stringify([BLOCKS, INLINE, FIELDS]), /"(\w+)":/g)));
  const { node } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.jsonValue({ maxDepth: 0 }),
      tie("node"),
      fc.array(tie("node"), { maxLength: 2 }),
    ),
    node: fc
      .tuple(fc.dictionary(key, tie("value"), { maxKeys: 5 }), type)
      .map(([fields, type]) => ({ ...fields, type })),
  }));
  const property = fc.property(node, (each) => {
    const message = { ts: "1.1", blocks: [each], attachments: [each], files: [each] };
    expect([read(message), linkedFiles(message), linkedThreads(message)].join()).not.toContain("[object");
  });
  fc.assert(property, { seed: 17, numRuns: 300 });
  const deep = Array.from({ length: 20_000 }).reduce((inner) => ({ type: "container", child_blocks: [inner] }), {});
  expect(read({ text: "plain", blocks: [deep] })).toBe("plain");
});
