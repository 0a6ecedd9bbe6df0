import { type Fields, fieldsOf, listOf, stringOf } from "./json.ts";

/** How to write each person, channel and user group that a message refers to, by id. */
export type Names = ReadonlyMap<string, string>;

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };

/** Slack's own markup, with its `<…>` references and entities made plain. */
export function readMrkdwn(text: string, names: Names): string {
  return text.replace(/<([^<>|]+)(?:\|([^<>]*))?>|&(?:amp|lt|gt);/g, (match, target?: string, label?: string) => {
    if (target === undefined) return decode(match);
    const id = target.slice(1);
    if (target.startsWith("@")) return names.get(id) ?? `@${label ?? id}`;
    if (target.startsWith("#")) return label ? `#${decode(label)}` : (names.get(id) ?? `#${id}`);
    if (id.startsWith("subteam^") && !label) return groupName(id.slice("subteam^".length), names);
    if (target.startsWith("!")) return label ? decode(label) : `@${id}`;
    return /^[a-z][\w+.-]*:/i.test(target) ? link(decode(target), decode(label ?? "")) : decode(match);
  });
}

export function personName(id: string, names: Names): string {
  return names.get(id) ?? `@${id}`;
}

export function channelName(id: string, names: Names): string {
  return names.get(id) ?? `#${id}`;
}

function groupName(id: string, names: Names): string {
  return names.get(id) ?? `@group ${id}`;
}

function decode(text: string): string {
  return text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
}

/** Slack makes a link of whatever looks like one, such as `setup.py`. What the person typed is the label. */
export function link(url: string, label: string): string {
  if (!label || !url) return label || url;
  return url === label || url.replace(/^\w+:(\/\/)?/, "") === label ? label : `[${label}](${url})`;
}

/** The elements of a rich text section, as Markdown. */
export function readElements(elements: unknown, names: Names): string {
  return listOf(elements)
    .map((element) => styled(readElement(element, names), fieldsOf(element.style)))
    .join("");
}

function readElement(element: Fields, names: Names): string {
  const field = (name: string): string => stringOf(element[name]);
  switch (element.type) {
    case "user":
    case "canvas_user_mention":
      return personName(field("user_id"), names);
    case "channel":
      return channelName(field("channel_id"), names);
    case "usergroup":
      return groupName(field("usergroup_id"), names);
    case "team":
      return `@workspace ${field("team_id")}`;
    case "canvas":
      return link(field("url"), field("text") || field("label")) || `[canvas ${field("file_id")}]`;
    case "message_mention":
    case "canvas_message_unfurl": {
      const channel = channelName(field("channel_id") || field("root_message_channel"), names);
      const message = `[message ${field("message_ts") || field("root_message_ts")} in ${channel}]`;
      return field("url") ? link(field("url"), field("text")) : `${field("text")} ${message}`.trim();
    }
    case "date":
      return link(field("url"), field("fallback") || (new Date(Number(field("timestamp")) * 1000).toJSON() ?? ""));
    case "broadcast":
      return `@${field("range")}`;
    case "emoji":
      return `:${field("name")}:`;
    default:
      return link(field("url"), field("text") || field("fallback") || field("value"));
  }
}

function styled(text: string, style: Fields): string {
  const core = text.trim();
  if (!core) return text;
  let marked = core;
  if (style.code) marked = core.includes("`") ? `\`\` ${core} \`\`` : `\`${core}\``;
  if (style.bold) marked = `**${marked}**`;
  if (style.italic) marked = `_${marked}_`;
  if (style.strike) marked = `~~${marked}~~`;
  return text.replace(core, () => marked);
}
