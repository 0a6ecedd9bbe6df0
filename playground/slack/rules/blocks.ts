import { Lexer, type MarkedToken } from "marked";
import { z } from "zod";
import { allNodes, textsOf } from "../block-tree.ts";
import { type Block, SlackError } from "../types.ts";

const MAX_BLOCKS = 50;
const MAX_MARKDOWN_CHARACTERS = 12_000;
const MAX_TABLE_CHARACTERS = 10_000;
/** Slack's limit on all the text in a message's blocks is not published. This is the highest that was reported. */
const MAX_BLOCK_CHARACTERS = 13_000;
const OWN_BLOCKS = new Set(["heading", "table", "hr", "code"]);

export const string = (max: number): z.ZodString => z.string().min(1).max(max);
export const plain = (max: number): z.ZodType =>
  z.strictObject({ type: z.literal("plain_text"), text: string(max), emoji: z.boolean().optional() });
const mrkdwn = (max: number): z.ZodType =>
  z.strictObject({ type: z.literal("mrkdwn"), text: string(max), verbatim: z.boolean().optional() });
const text = (max: number): z.ZodType => z.union([plain(max), mrkdwn(max)]);
const node = (type: string, shape: z.ZodRawShape = {}): z.ZodObject =>
  z.looseObject({ type: z.literal(type), ...shape });
export const block = (type: string, shape: z.ZodRawShape = {}): z.ZodObject =>
  z.strictObject({ type: z.literal(type), block_id: string(255).optional(), ...shape });
const imageFields = {
  alt_text: string(2000),
  image_url: string(3000).optional(),
  slack_file: z.looseObject({}).optional(),
};
const image = node("image", imageFields);
const button = node("button", {
  action_id: string(255).optional(),
  text: plain(75),
  value: string(2000).optional(),
  url: string(3000).optional(),
  style: z.enum(["primary", "danger"]).optional(),
  confirm: z.strictObject({ title: plain(100), text: text(300), confirm: plain(30), deny: plain(30) }).optional(),
});

const richTextRun = z.discriminatedUnion("type", [
  node("text", { text: z.string().min(1) }),
  node("link", { url: z.string().min(1) }),
  ...["user", "usergroup", "channel", "broadcast", "emoji", "date"].map((type) => node(type)),
]);
const richTextPart = (type: string): z.ZodObject => node(type, { elements: z.array(richTextRun) });
const richText = block("rich_text", {
  elements: z.array(
    z.discriminatedUnion("type", [
      node("rich_text_list", {
        style: z.enum(["bullet", "ordered"]),
        elements: z.array(richTextPart("rich_text_section")),
      }),
      ...["rich_text_section", "rich_text_preformatted", "rich_text_quote"].map(richTextPart),
    ]),
  ),
});

/** The kinds that Bobbin sends or reads. Any other is refused. */
export const anyBlock = z.discriminatedUnion("type", [
  block("section", {
    text: text(3000).optional(),
    fields: z.array(text(2000)).min(1).max(10).optional(),
    accessory: z.union([button, image]).optional(),
    expand: z.boolean().optional(),
  }).refine((section) => section.text ?? section.fields, "a section needs text or fields"),
  block("header", { text: plain(150) }),
  block("divider"),
  block("markdown", { text: z.string().min(1) }),
  block("context", {
    elements: z
      .array(z.union([text(3000), image]))
      .min(1)
      .max(10),
  }),
  block("actions", { elements: z.array(button).min(1).max(25) }),
  block("image", { ...imageFields, title: plain(2000).optional() }),
  block("table", {
    rows: z
      .array(z.array(z.union([richText, node("raw_text", { text: z.string().min(1) })])).max(20))
      .min(1)
      .max(100),
    column_settings: z.array(z.unknown()).max(20).optional(),
  }),
  richText,
]);

function invalid(...messages: string[]): SlackError {
  return new SlackError("invalid_blocks", {
    response_metadata: { messages: messages.map((line) => `[ERROR] ${line}`) },
  });
}

export function requireUnique(name: string, nodes: Block[]): void {
  const ids = nodes.flatMap((each) => each[name] ?? []);
  if (new Set(ids).size < ids.length) throw invalid(`${name} must be unique`);
}

/** Slack turns each heading, table, rule and code block into a block of its own, as it does the text between them. */
function checkMarkdown(blocks: Block[]): void {
  const markdown = blocks.filter(({ type }) => type === "markdown");
  const tokens = markdown.flatMap(({ text }) => new Lexer({ gfm: true }).blockTokens(String(text)) as MarkedToken[]);
  const kinds = tokens.flatMap(({ type }) => (type === "space" ? [] : OWN_BLOCKS.has(type) ? type : "text"));
  const expanded = kinds.filter((kind, at) => kind !== "text" || kinds[at - 1] !== "text").length;
  if (blocks.length - markdown.length + expanded > MAX_BLOCKS) throw new SlackError("msg_blocks_too_many");
  const tables = tokens.filter((token) => token.type === "table");
  if (tables.length > 1) throw invalid("only one table is allowed");
  if (tables.some(({ header, rows }) => header.length > 20 || rows.length >= 100))
    throw invalid("a table is too large");
}

/** Returns the blocks as Slack stores them, each with a `block_id`. */
export function checkBlocks(value: unknown): Block[] {
  const parsed = z.array(anyBlock).max(MAX_BLOCKS).safeParse(value);
  if (!parsed.success) {
    throw invalid(
      ...parsed.error.issues.map(({ message, path }) => `${message} [json-pointer:/blocks/${path.join("/")}]`),
    );
  }
  const blocks = value as Block[];
  requireUnique("block_id", blocks);
  for (const each of blocks) requireUnique("action_id", allNodes(each));
  const length = (type?: string): number =>
    textsOf(blocks.filter((each) => !type || each.type === type)).join("").length;
  if (length("table") > MAX_TABLE_CHARACTERS) throw invalid(`tables hold at most ${MAX_TABLE_CHARACTERS} characters`);
  if (length("markdown") > MAX_MARKDOWN_CHARACTERS || length() > MAX_BLOCK_CHARACTERS) {
    throw new SlackError("msg_blocks_too_long");
  }
  checkMarkdown(blocks);
  return blocks.map((each, index) => ({ block_id: `auto${index}`, ...each }));
}
