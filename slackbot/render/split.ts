import { byteLength, cleanText } from "../../lib/text.ts";
import { isCrowded } from "./crowding.ts";
import type { Mentions } from "./escape.ts";
import { inlineReferences } from "./references.ts";
import { toUnits, type Unit } from "./units.ts";

// Slack allows 12,000 characters, but has been seen to refuse a message of under 11,000 bytes.
/** One posted message. Longer text is split. @limit Slack */
export const PART_BYTES = 10_000;

/** Markdown as the texts of markdown blocks, one for each message, which notify only the people who may be mentioned. */
export function splitMarkdown(markdown: string, mentions: Mentions = {}, maxBytes = PART_BYTES): string[] {
  // A unit leaves room for the sentence or heading that introduces it.
  const units = toUnits(inlineReferences(cleanText(markdown).replace(/\r\n?/g, "\n")), {
    maxBytes: Math.floor(maxBytes * 0.9),
    mentions,
  });
  const parts: string[] = [];
  let part: Unit[] = [];
  let bytes = 0;
  for (const unit of units) {
    const size = sizeOf(unit);
    const last = part.at(-1);
    if (last && (last.isLast || bytes + size > maxBytes || (unit.blocks > 0 && isCrowded([...part, unit])))) {
      const heading =
        part.length > 1 && last.isHeading && sizeOf(last) + size <= maxBytes && !isCrowded([last, unit])
          ? part.splice(-1)
          : [];
      parts.push(textOf(part));
      part = heading;
      bytes = heading[0] ? sizeOf(heading[0]) : 0;
    }
    part.push(unit);
    bytes += size;
  }
  return part.length > 0 ? [...parts, textOf(part)] : parts;
}

function sizeOf({ text }: Unit): number {
  return byteLength(text) + 2;
}

function textOf(part: Unit[]): string {
  return part.map(({ text }) => text).join("\n\n");
}
