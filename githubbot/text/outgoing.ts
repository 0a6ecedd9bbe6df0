// The agent's text, on its way to GitHub.
import { z } from "zod";

// GitHub takes 65,536 characters.
/** One comment that Bobbin posts. @limit GitHub */
const COMMENT_CHARACTERS = 60_000;
/** Comments for one answer. The rest is in the console. @limit GitHub */
const MAX_COMMENTS = 4;
const REVIEW_BLOCK = /^```review[ \t]*\n(.*?)\n```[ \t]*$/ms;

const lineComments = z
  .array(
    z.object({
      path: z.string(),
      line: z.int().positive(),
      body: z
        .string()
        .min(1)
        .max(COMMENT_CHARACTERS / 2),
    }),
  )
  .min(1)
  .max(100);
export type LineNote = z.infer<typeof lineComments>[number];

/** A word joiner after the `@` looks the same, and notifies no person or team. Code is left as it is. */
export function withoutPings(markdown: string): string {
  return markdown.replace(/^```[^`\n]*\n.*?^```|(?<![\\`])`[^`\n]+`(?!`)|(?<!\w)@(?=[a-z\d])/gims, (found) =>
    found === "@" ? "@\u2060" : found,
  );
}

/** In pieces that GitHub takes, broken between lines where there are any. */
export function asComments(markdown: string): string[] {
  const parts: string[] = [];
  let rest = withoutPings(markdown).trim();
  while (rest && parts.length < MAX_COMMENTS) {
    const lineEnd = rest.length <= COMMENT_CHARACTERS ? rest.length : rest.lastIndexOf("\n", COMMENT_CHARACTERS);
    const end = lineEnd > 0 ? lineEnd : COMMENT_CHARACTERS;
    parts.push(rest.slice(0, end).toWellFormed());
    rest = rest.slice(end).trimStart();
  }
  return rest ? [...parts, "The rest is too long for GitHub. All of it is in Bobbin's console."] : parts;
}

/** Takes the block of line comments out of an answer. One that is malformed stays in the text, so nothing is lost. */
export function splitReview(answer: string): { text: string; notes: LineNote[] } {
  const [block, json = ""] = REVIEW_BLOCK.exec(answer) ?? [""];
  try {
    return { text: answer.replace(block, "").trim(), notes: lineComments.parse(JSON.parse(json)) };
  } catch {
    return { text: answer, notes: [] };
  }
}
