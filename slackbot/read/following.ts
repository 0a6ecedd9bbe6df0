// Whether a reply that does not mention the bot is meant for it. When in doubt it is not, as a mention always works.

/** One message of a thread. `text` is Slack's own, with `<@U…>` for a mention. */
export interface Line {
  /** A person's id, `bot` for ours, or `app` for another. */
  who: string;
  text: string;
  hasFiles?: boolean;
  /** A person's message that mentions the bot, or a message of the bot's that is known to wait for an answer. */
  isPointed?: boolean;
}

const MENTION = /<(?:@[UW][A-Z0-9]+|!(?:here|channel|everyone|subteam\^\w+))(?:\|[^<>]*)?>/g;
const EMOJI = /:[\w+'-]+:|\p{Extended_Pictographic}|\p{Emoji_Modifier}|\u200d|\ufe0f/gu;

const wordsOnly = (...choices: string[]): RegExp => new RegExp(`^(?:(?:${choices.join("|")}) )*$`);
const THANKS = "thanks?|thankyou|thx|ty|tysm|cheers|ta|merci|danke|gracias|appreciated?";
const PRAISE =
  "great|nice|perfect|awesome|amazing|cool|neat|brilliant|excellent|lovely|sweet|wow|lol|(?:ha){2,9}|hm{1,9}|huh|interesting";
const FILLER =
  "you|so|very|much|a lot|many|again|for|the|your|help|that|that's|thats|this|it|all|is|was|work|works|worked|job|one|" +
  "now|i|needed|helpful|helps|did|fixed|got|makes sense|understood|noted|will do|see|oh|ah|bobbin|mate|no|nope|good bot|done|well";
const AGREEMENT = "ok|okay|k|kk|yes|yep|yeah|yup|sure|right|alright|fine|good|sounds|looks|to me|lgtm|1";
const SMALL_TALK = wordsOnly(THANKS, PRAISE, FILLER, AGREEMENT);
const HAS_THANKS = new RegExp(`\\b(?:${THANKS})\\b`);
const HAS_YES = /\b(?:yes|yep|yeah|yup|sure|ok|okay)\b/;
const LAUGHTER = wordsOnly("lol|(?:ha){2,9}|hm{1,9}|huh|wow|oh|ah");
const STALLING =
  /^(?:(?:hm+|ok|okay|oh|good question|not sure) )*(?:(?:one|just a|give me a) (?:sec|second|moment|minute|min)|hold on|hang on|brb|(?:let me|i'll|ill|i will) (?:check|look|ask|think|find out|get back|take a look|take it from here|review))\b/;
const TO_THE_ROOM =
  /^(?:(?:hey|hi) )?(?:fyi|cc|team|folks|everyone|y'all|note to self|(?:does |has |can |could )?anyone)\b/;
const COURTESY = /anything else|let me know if|any (?:other|more|further) questions/i;

/** `earlier` is the thread so far, oldest first. The sender asked for its latest turn. */
export function isMeantForBot(earlier: Line[], line: Line): boolean {
  const answeredAt = earlier.findLastIndex(({ who }) => who === "bot");
  const answer = earlier[answeredAt];
  const since = earlier.slice(answeredAt + 1).filter(({ who }) => who !== "app");
  // Thanks, or "one moment", leave the question open.
  const isOpen = since.every((each) => each.who === line.who && !mentionsOthers(each) && isIdle(each, true));
  const question = answer && isOpen ? questionIn(answer) : undefined;

  if (isIdle(line, question !== undefined)) return false;
  if (turnsAway(line)) return /\bwho(m|se)?\b/i.test(question ?? "") && wordsOf(line).split(" ").length <= 3;
  if (question !== undefined) return true;

  const isAlone = earlier.every(({ who }) => who === line.who || who === "bot" || who === "app");
  // Once they have called someone in, what follows may be for that person, until they turn to the bot again.
  const pointedAt = earlier.findLastIndex(({ who, isPointed }) => who === line.who && isPointed);
  const hasCalled = earlier.slice(pointedAt + 1).some((each) => each.who === line.who && turnsAway(each));
  return isAlone && !hasCalled;
}

/** The end of the bot's message, if it waits for an answer. */
export function questionIn({ text, isPointed }: Pick<Line, "text" | "isPointed">): string | undefined {
  const lines = text
    .replace(/```[\s\S]*?```|`[^`\n]*`/g, "code")
    .trim()
    .split("\n");
  // A list of options may follow the question.
  const last = lines.findLastIndex((each) => each.trim() && !/^\s*(?:[-*•]|\d+[.)]|[a-z][.)])\s/i.test(each));
  const ending = lines.slice(Math.max(last, 0)).join("\n").slice(-2000);
  const asks = ending
    .split(/(?<=[.!?？])\s/)
    .some(
      (sentence) =>
        /[?？][*_)"”]*$|\b(?:tell me|let me know|please (?:confirm|send|share))\b/i.test(sentence) &&
        !COURTESY.test(sentence),
    );
  return asks || isPointed ? ending : undefined;
}

/** Thanks, emoji and the like. After a question, a bare yes or no is its answer. */
function isIdle(line: Line, isAsked: boolean): boolean {
  if (line.hasFiles) return false;
  const words = wordsOf(line);
  if (words.length > 200) return false;
  if (words === "") return !mentionsOthers(line);
  if (STALLING.test(words) || LAUGHTER.test(words)) return true;
  if (!SMALL_TALK.test(words) || /[?？]/.test(line.text)) return false;
  return !isAsked || (HAS_THANKS.test(words) && !HAS_YES.test(words));
}

/** It is said to someone else: it opens or closes with a mention of them, or asks them something. */
function turnsAway(line: Line): boolean {
  if (line.isPointed) return false;
  if (TO_THE_ROOM.test(wordsOf(line))) return true;
  const text = line.text.replace(MENTION, "\0").replace(EMOJI, "");
  if (!text.includes("\0")) return false;
  // "Assign it to @sam" only speaks of them.
  return (
    /[?？]/.test(text) ||
    text.replace(/\b(?:to|for|by|from|with|of|and|add|tag|as|that|what)\s\0|\0['’]s/gi, "").includes("\0")
  );
}

function mentionsOthers({ text }: Line): boolean {
  return text.search(MENTION) >= 0;
}

/** In lower case, each followed by a space. */
function wordsOf({ text }: Line): string {
  const bare = text.replace(MENTION, " ").replace(EMOJI, " ").toLowerCase().replaceAll("’", "'");
  return (bare.match(/[\p{L}\p{N}']+/gu) ?? []).map((word) => `${word} `).join("");
}
