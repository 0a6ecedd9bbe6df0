import { blockQuote, readBlocks, readerOf } from "./blocks.ts";
import { link, type Names, readMrkdwn } from "./inline.ts";
import { type Fields, fieldsOf, joinFilled, listOf, stringOf } from "./json.ts";
import { readButton, readWidget } from "./widgets.ts";

/** A forwarded message, a link's preview, or an app's attachment. */
export function readAttachment(attachment: Fields, names: Names, isInner = false): string {
  const text = (value: unknown): string => readMrkdwn(stringOf(value), names);
  if (attachment.is_share || attachment.is_msg_unfurl) {
    const messages = forwardedIn(attachment);
    const blocks = [...messages, attachment].flatMap((each) => listOf(each.blocks));
    // An alert keeps its words in attachments of its own.
    const inner = isInner ? [] : [...messages, attachment].flatMap((each) => listOf(each.attachments));
    const body = joinFilled([
      readBlocks(blocks, names) || text(attachment.text),
      ...inner.map((each) => readAttachment(each, names, true)),
    ]);
    const author = stringOf(attachment.author_name ?? attachment.author_subname) || "someone";
    const address = stringOf(attachment.from_url);
    const heading = `${attachment.is_share ? "Forwarded" : "Linked"} message from ${author}${address && ` (${address})`}:`;
    return joinFilled([heading, blockQuote(body || text(attachment.fallback))]);
  }
  const read = readerOf(names);
  const preview = fieldsOf(attachment.preview);
  const body = joinFilled([
    text(attachment.pretext),
    text(attachment.service_name),
    link(
      stringOf(attachment.author_link),
      joinFilled([attachment.author_name, attachment.author_subname].map(text), " "),
    ),
    link(stringOf(attachment.title_link), text(attachment.title)),
    text(attachment.text),
    ...listOf(attachment.fields).map((field) => joinFilled([text(field.title), text(field.value)], ": ")),
    readBlocks(attachment.blocks, names),
    read([preview.title, preview.subtitle]),
    readListRows(attachment, names),
    link(stringOf(attachment.url), stringOf(attachment.filename)),
    ...[attachment.image_url ?? attachment.thumb_url, attachment.video_url].map(stringOf),
    joinFilled(
      listOf(attachment.actions).map((action) =>
        action.type === "button" ? readButton(action, read) : readWidget(action, read, names),
      ),
      " · ",
    ),
    text(attachment.footer),
  ]);
  return blockQuote(body || text(attachment.fallback));
}

export function forwardedIn(attachment: Fields): Fields[] {
  return listOf(attachment.message_blocks).map((entry) => fieldsOf(entry.message));
}

/** The preview of a Slack list, or of one of its items. */
function readListRows({ list, list_record, list_records, list_schema }: Fields, names: Names): string {
  const { record, schema } = fieldsOf(list_record);
  const columns = listOf(schema ?? list_schema ?? fieldsOf(fieldsOf(list).list_metadata).schema);
  const cell = (field: Fields): string => {
    const column = columns.find(({ id, key }) => (id && id === field.column_id) || (key && key === field.key)) ?? {};
    const choice = listOf(fieldsOf(column.options).choices).find(({ value }) => value === field.value);
    const value = typeof field.checkbox === "boolean" ? String(field.checkbox) : stringOf(field.value);
    const shown = stringOf(choice?.label ?? field.text) || names.get(value) || value;
    return shown && `${stringOf(column.name ?? field.key)}: ${shown}`;
  };
  const rows = listOf([record, list_records].flat()).map((row) => joinFilled(listOf(row.fields).map(cell), "; "));
  return joinFilled([stringOf(fieldsOf(list).title), ...rows.filter(Boolean).map((row) => `- ${row}`)]);
}
