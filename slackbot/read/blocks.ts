import { leadsToWork } from "../render/blocks.ts";
import { fenced } from "../render/fence.ts";
import { link, type Names, personName, readElements, readMrkdwn } from "./inline.ts";
import { type Fields, fieldsOf, joinFilled, listOf, stringOf } from "./json.ts";
import { type Read, readButton, readChart, readWidget } from "./widgets.ts";

/** Where blocks keep their words and their inner blocks, in the order in which Slack draws them. */
const PARTS = (
  "icon hero_image name label title rich_text_title subtitle caption text description body connected_identity " +
  "connected_context fields element hint accessory elements child_blocks rows items block tasks details output sources " +
  "actions positive_button negative_button button_label author_name provider_name"
).split(" ");
const ADDRESSES = ["title_url", "video_url", "share_url", "url"];
const CONTROL = /^(checkboxes|overflow|radio_buttons|select)$|(picker|_select|_input)$/;
/** Far past what Slack draws, and far short of the stack's end. */
const MAX_DEPTH = 40;

/** Block Kit as Markdown. A block of an unknown type gives whatever text it has. */
export function readBlocks(blocks: unknown, names: Names): string {
  return readerOf(names)(listOf(blocks));
}

export function blockQuote(text: string): string {
  return text.trim() ? text.trimEnd().replace(/^/gm, "> ") : "";
}

export function readerOf(names: Names, depth = 0): Read {
  return (value) => {
    if (typeof value !== "object" || value === null) return stringOf(value);
    if (depth === MAX_DEPTH) return "";
    const read = readerOf(names, depth + 1);
    return Array.isArray(value) ? joinFilled(value.map(read)) : readBlock(fieldsOf(value), read, names);
  };
}

function readBlock(block: Fields, read: Read, names: Names): string {
  const type = stringOf(block.type);
  if (CONTROL.test(type)) return readWidget(block, read, names);
  switch (type) {
    case "rich_text_section":
      return readElements(block.elements, names).trimEnd();
    case "rich_text_preformatted":
      return fenced(readElements(block.elements, names), /^[\w+#.-]{1,30}$/.exec(stringOf(block.language))?.[0]);
    case "rich_text_quote":
      return blockQuote(readElements(block.elements, names));
    case "rich_text_list":
      return readList(block, read);
    case "plain_text":
    case "raw_text":
    case "raw_number":
      return stringOf(block.text) || stringOf(block.value);
    case "markdown":
    case "mrkdwn":
      return readMrkdwn(stringOf(block.text), names);
    case "table":
    case "data_table":
      return joinFilled([read(block.caption), readTable(block.rows, read)]);
    case "image": {
      const address = stringOf(block.image_url ?? fieldsOf(block.slack_file).url);
      return joinFilled([read(block.title), link(address, stringOf(block.alt_text))]);
    }
    case "button":
    case "icon_button":
    case "workflow_button":
      return leadsToWork(block) ? "" : readButton(block, read);
    case "url":
      return link(stringOf(block.url), read(block.text));
    case "icon":
      return "";
    case "context":
    case "context_actions":
    case "actions":
      return joinFilled(listOf(block.elements).map(read), " · ");
    case "data_visualization":
      return joinFilled([read(block.title), readChart(fieldsOf(block.chart))]);
    case "file":
      return `[file: ${read(fieldsOf(block.file).title ?? block.external_id)}]`;
    case "call":
      return readCall(fieldsOf(fieldsOf(block.call).v1), names);
    default: {
      const state = stringOf(block.status ?? block.level);
      const parts = [...PARTS, ...ADDRESSES].map((field) => read(block[field]));
      const words = joinFilled(parts) || read(block.alt_text) || read(block.fallback);
      return state ? `[${state}] ${words}` : words;
    }
  }
}

function readList(list: Fields, read: Read): string {
  const count = (value: unknown): number => (typeof value === "number" && value > 0 ? value : 0);
  const indent = "   ".repeat(Math.min(count(list.indent), 8));
  return listOf(list.elements)
    .map((item, index) => {
      const marker = list.style === "ordered" ? `${count(list.offset) + index + 1}.` : "-";
      return `${indent}${marker} ${read(item)}`;
    })
    .join("\n");
}

function readTable(rows: unknown, read: Read): string {
  const cells = (Array.isArray(rows) ? rows : []).map((row) =>
    listOf(row).map((cell) => read(cell).replaceAll("\n", " ").replaceAll("|", "\\|")),
  );
  const [header, ...body] = cells;
  if (!header) return "";
  return [header, header.map(() => "---"), ...body].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function readCall(call: Fields, names: Names): string {
  const people = listOf(call.all_participants).map(
    ({ display_name, slack_id }) => stringOf(display_name) || personName(stringOf(slack_id), names),
  );
  const about = [link(stringOf(call.join_url), stringOf(call.name)), people.join(", "), call.has_ended ? "ended" : ""];
  return `[${joinFilled(["call", joinFilled(about, "; ")], ": ")}]`;
}
