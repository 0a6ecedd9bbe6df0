import { matchesHost } from "../secrets/resolved.ts";

export type RuleAction = "allow" | "ask" | "deny";

export interface Verdict {
  action: RuleAction;
  approvers?: string[];
  /** Told to the agent with a denial. */
  reason?: string;
}

export interface RequestRule extends Verdict {
  host: string;
  methods?: string[];
  path?: string;
}

export interface RequestFacts {
  host: string;
  /** The method, then any that an override header names. */
  methods: string[];
  /** Without the query. */
  path: string;
}

const STRICTNESS: RuleAction[] = ["allow", "ask", "deny"];
const MAX_DECODINGS = 4;

/** The first rule that matches decides. Where servers would read a request differently, the strictest reading does. */
export function judgeRequest(rules: RequestRule[], { host, methods, path }: RequestFacts): Verdict {
  const ofHost = rules.filter((rule) => matchesHost([rule.host], host));
  let strictest: Verdict = { action: "allow" };
  if (ofHost.length === 0) return strictest;
  for (const segments of pathReadings(path)) {
    for (const method of methods) {
      const rule = ofHost.find(
        (candidate) => coversMethod(candidate, method) && (!candidate.path || matchesPath(candidate.path, segments)),
      );
      if (rule && STRICTNESS.indexOf(rule.action) > STRICTNESS.indexOf(strictest.action)) strictest = rule;
    }
  }
  return strictest;
}

export function denialMessage(what: string, { reason }: Verdict): string {
  return `A rule in egress.yaml denies ${what}.${reason ? ` ${reason}` : ""}`;
}

/** Servers answer HEAD by running their GET. */
function coversMethod({ methods }: RequestRule, method: string): boolean {
  return !methods || methods.includes(method) || (method === "HEAD" && methods.includes("GET"));
}

/** A path's lower-case segments as servers may read them: literally, tidied, and with an encoded slash as a separator. */
function pathReadings(path: string): string[][] {
  const segments = path.split("/").filter(Boolean);
  const decoded = segments.map((segment) => decode(segment));
  return [
    segments.map((segment) => decode(segment, 1)),
    tidy(decoded),
    tidy(decoded.flatMap((segment) => segment.split(/[/\\]/))),
  ];
}

/** `*` stands for any text within one segment, and a segment `**` for any number of segments. */
function matchesPath(pattern: string, segments: string[]): boolean {
  return matchesSequence(tidy(pattern.split("/").map((segment) => decode(segment))), segments, "**", matchesGlob);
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
