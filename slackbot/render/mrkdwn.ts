import { escapeMrkdwn, rewrite } from "./escape.ts";

/** What `defuseProse` wrote on purpose, or a character that mrkdwn must have escaped. */
const MEANT_OR_SPECIAL = /<(?:[@#][UWC]|!subteam\^S)[A-Z0-9]+>|&lt;|[&<>]/g;

const MARKS: [markdown: RegExp, mrkdwn: string][] = [
  [/(?<![\w*])\*(?![\s*])([^*\n]{1,500})(?<!\s)\*(?![\w*])/g, "_$1_"],
  [/\*\*(?=\S)|(?<=\S)\*\*/g, "*"],
  [/~~(?=\S)|(?<=\S)~~/g, "~"],
  [/^#{1,6} +([^*\n]+)$/gm, "*$1*"],
  [/^#{1,6} +/gm, ""],
  [/^( {0,12})[-*+] /gm, "$1• "],
  [/!?\[([^[\]<>\n]{1,500})\]\((https?:\/\/[^\s()<>|]{1,2000})\)/g, "<$2|$1>"],
];

/**
 * A markdown block's text in Slack's older markup, for the places that take no other: notifications, private replies,
 * and a message whose blocks were refused.
 */
export function toMrkdwn(safeMarkdown: string): string {
  return rewrite(safeMarkdown, words, code);
}

function words(markdown: string): string {
  const escaped = markdown.replace(MEANT_OR_SPECIAL, (match) => (match.length > 1 ? match : escapeMrkdwn(match)));
  return MARKS.reduce((text, [mark, replacement]) => text.replace(mark, replacement), escaped);
}

/** Slack would show a fence's language as its first line. */
function code(span: string): string {
  return escapeMrkdwn(span.replace(/^(`{3,})[a-z][\w+#.-]*\n/i, "$1\n"));
}
