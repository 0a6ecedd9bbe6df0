import { byteLength, truncateBytes } from "../../lib/text.ts";

const BREAKS = ["\n\n", "\n", ". ", "。", " "];

/** Cuts `text` at the best breaks into pieces that each fit `maxBytes` once `dress` has escaped and framed them. */
export function chop(text: string, maxBytes: number, dress: (piece: string) => string): string[] {
  const pieces: string[] = [];
  for (let rest = text; rest; ) {
    for (let room = maxBytes; ; ) {
      const piece = firstPiece(rest, room);
      const dressed = dress(piece);
      const size = byteLength(dressed);
      if (size <= maxBytes || room <= 4) {
        pieces.push(dressed);
        rest = rest.slice(piece.length);
        break;
      }
      room = Math.max(4, Math.min(byteLength(piece) - 1, Math.floor((byteLength(piece) * maxBytes) / size)));
    }
  }
  return pieces;
}

function firstPiece(text: string, maxBytes: number): string {
  const head = truncateBytes(text.slice(0, maxBytes + 1), maxBytes, "");
  if (head.length === text.length) return text;
  for (const mark of BREAKS) {
    const at = head.lastIndexOf(mark);
    // A line is kept whole if it can be. Any other break must not waste half a message.
    if (at > (mark === "\n" ? 0 : head.length / 2)) return head.slice(0, at + mark.length);
  }
  return head;
}
