import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { allNodes } from "../block-tree.ts";
import { type Block, SlackError } from "../types.ts";
import type { View } from "../views.ts";
import { anyBlock, block, plain, requireUnique, string } from "./blocks.ts";

const option = z.strictObject({ text: plain(75), value: string(150) });
const control = { action_id: string(255).optional(), placeholder: plain(150).optional() };
const menu = { ...control, options: z.array(option).min(1).max(100) };

const element = z
  .discriminatedUnion("type", [
    z.strictObject({
      type: z.literal("plain_text_input"),
      ...control,
      initial_value: z.string().optional(),
      max_length: z.int().min(1).max(3000).optional(),
    }),
    z.strictObject({ type: z.literal("static_select"), ...menu, initial_option: option.optional() }),
    z.strictObject({
      type: z.literal("multi_static_select"),
      ...menu,
      initial_options: z.array(option).min(1).optional(),
      max_selected_items: z.int().min(1).optional(),
    }),
  ])
  .refine((given) => {
    if (given.type === "plain_text_input") return true;
    const initial =
      given.type === "static_select" ? [given.initial_option ?? []].flat() : (given.initial_options ?? []);
    return initial.every((chosen) => given.options.some((each) => isDeepStrictEqual(each, chosen)));
  }, "an initial option must be one of the options");

const input = block("input", {
  label: plain(2000),
  hint: plain(2000).optional(),
  optional: z.boolean().optional(),
  element,
});
const blocks = z
  .array(z.union([input, anyBlock]))
  .max(100)
  .refine(
    (given) => given.every(({ type }) => type !== "markdown" && type !== "table"),
    "this block is for messages only",
  );
const common = { blocks, callback_id: string(255).optional(), private_metadata: z.string().max(3000).optional() };

const SCHEMAS = {
  home: z.strictObject({ type: z.literal("home"), ...common }),
  modal: z
    .strictObject({
      type: z.literal("modal"),
      ...common,
      title: plain(24),
      submit: plain(24).optional(),
      close: plain(24).optional(),
    })
    .refine(
      (view) => view.submit || view.blocks.every(({ type }) => type !== "input"),
      "a form with inputs needs submit",
    ),
};

/** Returns the view as Slack stores it. */
export function checkView(type: View["type"], id: string, value: unknown): View {
  const issues = SCHEMAS[type].safeParse(value).error?.issues;
  if (issues) {
    const messages = issues.map(({ message, path }) => `[ERROR] ${message} [json-pointer:/view/${path.join("/")}]`);
    throw new SlackError("invalid_arguments", { response_metadata: { messages } });
  }
  const view = value as View;
  requireUnique("block_id", view.blocks);
  for (const each of view.blocks) requireUnique("action_id", allNodes(each));
  return { ...view, id, blocks: view.blocks.map((each, index): Block => ({ block_id: `auto${index}`, ...each })) };
}
