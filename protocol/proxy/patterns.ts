// How a rule's patterns meet paths and names.

const MAX_DECODINGS = 4;
/** Only rules hold patterns, so there are few. */
const parsedPatterns = new Map<string, string[]>();

/** A path's lower-case segments as servers may read them: literally, tidied, and with an encoded slash as a separator. */
export function pathReadings(path: string): string[][] {
  const segments = path.split("/").filter(Boolean);
  const decoded = segments.map((segment) => decode(segment));
  const readings = [
    segments.map((segment) => decode(segment, 1)),
    tidy(decoded),
    tidy(decoded.flatMap((segment) => segment.split(/[/\\]/))),
  ];
  return [...new Map(readings.map((reading) => [JSON.stringify(reading), reading])).values()];
}

/** `*` stands for any text within one segment, and a segment `**` for any number of segments. */
export function matchesPath(pattern: string, segments: string[], matchesSegment = matchesGlob): boolean {
  return matchesSequence(segmentsOf(pattern), segments, "**", matchesSegment);
}

export function segmentsOf(pattern: string): string[] {
  const segments = parsedPatterns.get(pattern) ?? tidy(pattern.split("/").map((segment) => decode(segment)));
  parsedPatterns.set(pattern, segments);
  return segments;
}

export function matchesGlob(pattern: string, text: string): boolean {
  return matchesSequence(pattern, text, "*", (wanted, given) => wanted === given);
}

/** Only the latest wildcard is ever widened, so no input makes this slow, as it could a regular expression. */
function matchesSequence(
  pattern: ArrayLike<string>,
  items: ArrayLike<string>,
  wildcard: string,
  matches: (wanted: string, given: string) => boolean,
): boolean {
  let [p, i, lastWildcard, covered] = [0, 0, -1, 0];
  while (i < items.length) {
    const wanted = pattern[p];
    if (wanted === wildcard) [lastWildcard, covered] = [p++, i];
    else if (wanted !== undefined && matches(wanted, items[i] ?? "")) [p, i] = [p + 1, i + 1];
    else if (lastWildcard < 0) return false;
    else [p, i] = [lastWildcard + 1, ++covered];
  }
  while (pattern[p] === wildcard) p++;
  return p === pattern.length;
}

function decode(segment: string, rounds = MAX_DECODINGS): string {
  let text = segment;
  for (let round = 0; round < rounds && text.includes("%"); round++) {
    text = text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
  }
  return text.toLowerCase();
}

function tidy(segments: string[]): string[] {
  const kept: string[] = [];
  for (const segment of segments) {
    // Some servers ignore a `;parameter`, what follows a NUL, and spaces at the ends.
    const name = (segment.split(/[;\0]/)[0] ?? "").trim();
    if (name === "..") kept.pop();
    else if (name !== "" && name !== ".") kept.push(name);
  }
  return kept;
}
