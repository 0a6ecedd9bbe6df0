/** What to write for each `<@id>` and `<!subteam^id>`. Only an entry that is itself in that form notifies anyone. */
export type Mentions = Readonly<Record<string, string>>;

/** Invisible, and enough to keep Slack from reading what follows as a mention. */
const BREAK = "\u2060";

const PING = /<(?=[@!](?:[UWBS][A-Z0-9]|(?:here|channel|everyone|group|subteam)\b))/gi;
const BARE_BROADCAST = /(?<![A-Za-z0-9/])@(?=(?:here|channel|everyone)(?![A-Za-z0-9]))/gi;
const BROADCAST = /<!(here|channel|everyone|group)(?:\|[^<>\n]*)?>/g;
/** A fence inside a list or a quotation. It ends at a line of its own, or with the lines that are indented or quoted. */
const INNER_FENCE =
  /(?=```|~~~)(?<=^(?:[ >]|[-+*] |\d{1,9}[.)] ){1,40})(?<fence>`{3,}(?!.*`)|~{3,}).*(?:\n(?![ >]*\k<fence>[`~]* *$)(?:[ >].*|$))*(?:\n[ >]+\k<fence>[`~]*)?/m;
/** A stray backtick must not pair with one in a later paragraph, item or fence. */
const SHORT_SPAN = /(?<![`\\])(?<ticks>``?)(?!`)(?:.|\n(?![ >]*(?:\n|[-+*] |\d+[.)] |```)))*?(?<!`)\k<ticks>(?!`)/;
const LONG_SPAN = /(?<![`\\])(?<run>`{3,})(?!`)[\s\S]*?(?<!`)\k<run>(?!`)/;
const CODE = new RegExp([INNER_FENCE, SHORT_SPAN, LONG_SPAN].map(({ source }) => source).join("|"), "gm");
const LABEL = /(?:[^[\]\n]|\[[^[\]\n]{0,50}\]){1,200}/;
const TARGET = /<[^<>\n`]{1,300}>|(?:[^\s()<>`]|\([^\s()<>`]{0,50}\)){1,300}/;
/** Code such as `handlers[name](req.body)`, which Markdown would take for a link. An address or a path is one. */
const CALL =
  /(?<![\w$.])_{0,3}[A-Za-z$][\w$.]{0,100}(?:\[[^[\]\n`]{1,100}\]|\(\)){0,5}\[[^[\]\n`]{1,100}\]\((?:[^\n()`/]|\([^\n()`/]{0,50}\)){0,200}\)/;
/** Code is matched too, so that it is passed over. */
const CODE_OR_CALL = new RegExp(`${CODE.source}|(${CALL.source})`, "gm");
const CODE_OR_LINK = new RegExp(`${CODE.source}|!?\\[(${LABEL.source})\\]\\((${TARGET.source})\\)`, "gm");
const PATH = /^(?:file:\/\/)?([\w~-]*[./].*)$/s;
const ANGLE =
  /\\?<(?:(?:@(?=[UW])|!subteam\^(?=S))([A-Z0-9]{2,21})(?:\|[^<>\n]{0,100})?>|(#C[A-Z0-9]{1,20})>|(https?:\/\/[^\s<>|]+)(?:\|([^<>[\]|\n]+))?>)?/g;

/** For `text` and mrkdwn objects. */
export function escapeMrkdwn(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Text as one short line. */
export function oneLine(text: string, maxCharacters: number): string {
  const characters = [
    ...text
      .trim()
      .slice(0, maxCharacters * 8)
      .replace(/\s+/g, " "),
  ];
  return characters.length > maxCharacters
    ? `${characters.slice(0, maxCharacters - 1).join("")}…`
    : characters.join("");
}

/** One short line of someone else's text, for mrkdwn. Escaping can make it five times as long. */
export function inline(text: string, maxCharacters: number): string {
  return escapeMrkdwn(oneLine(text, maxCharacters));
}

export function inlineCode(text: string, maxCharacters: number): string {
  return `\`${inline(text.replaceAll("`", "'"), maxCharacters) || " "}\``;
}

/** Code is left exact, since people copy it, but for what would notify someone. */
export function defuseCode(code: string): string {
  return code.replace(PING, `<${BREAK}`);
}

/** Rewrites the code in Markdown, marks included, in one way, and the words around it in another. */
export function rewrite(markdown: string, words: (text: string) => string, code: (span: string) => string): string {
  let written = "";
  let from = 0;
  for (const { 0: span, index } of markdown.matchAll(CODE)) {
    written += words(markdown.slice(from, index)) + code(span);
    from = index + span.length;
  }
  return written + words(markdown.slice(from));
}

/** For a markdown block. Code and prose are each escaped so that they notify nobody, even if Slack takes one for the other. */
export function defuseProse(markdown: string, mentions: Mentions): string {
  return rewrite(mendLinks(quoteCalls(markdown)), (words) => defuseWords(words, mentions), defuseCode);
}

function quoteCalls(markdown: string): string {
  if (!markdown.includes("](")) return markdown;
  return markdown.replace(CODE_OR_CALL, (match, _fence, _ticks, _run, call: string | undefined, at: number) => {
    // A backtick beside it would join the new ones, and inside an address it is part of that.
    const isLoose = !/[`/\\]/.test(markdown.charAt(at - 1)) && markdown.charAt(at + match.length) !== "`";
    return call && isLoose ? `\`${call}\`` : match;
  });
}

/** Agents link to files in their sandbox. Nobody in Slack can follow such a link, so the path is shown instead. */
function mendLinks(markdown: string): string {
  return markdown.replace(CODE_OR_LINK, (match, _fence, _ticks, _run, label: string, written?: string) => {
    if (!written) return match;
    const target = written.replace(/^<|>$/g, "");
    const path = PATH.exec(target)?.[1];
    if (path) return path.includes(label.replaceAll("`", "")) ? `\`${path}\`` : `${label} (\`${path}\`)`;
    // Angle brackets around an address would be escaped.
    return target !== written && /^https?:/.test(target) ? `[${label}](${target.replaceAll(" ", "%20")})` : match;
  });
}

function defuseWords(words: string, mentions: Mentions): string {
  return words
    .replace(BROADCAST, "@$1")
    .replace(ANGLE, (_, user?: string, channel?: string, url?: string, label?: string) => {
      if (user) return mentions[user] ?? `@${user}`;
      if (channel) return `<${channel}>`;
      return url ? `[${label ?? url}](${url})` : "&lt;";
    })
    .replace(BARE_BROADCAST, `@${BREAK}`);
}
