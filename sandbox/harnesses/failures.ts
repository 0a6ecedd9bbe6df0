import { constants } from "node:os";
import type { ErrorClass } from "../../protocol/api/harness-events.ts";

const LIKELY_CAUSES: Record<number, string> = {
  126: "its program may not be run",
  127: "its program, or one that it needs, was not found",
  132: "it used an instruction that this processor lacks",
  134: "it aborted, often for lack of memory",
  137: "it was killed, most likely for running out of memory",
  139: "it crashed with a segmentation fault",
  143: "something told it to stop",
  153: "it wrote a file over the size limit",
};

/** A death by signal is given the code that a shell would show: 128 and the signal's number. */
export function describeExit(name: string, code: number | null, signal: NodeJS.Signals | null, stderr: string): string {
  const status = signal ? 128 + constants.signals[signal] : (code ?? 0);
  const cause = LIKELY_CAUSES[status];
  const sentence = `${name} exited with code ${status}${signal ? ` (${signal})` : ""}${cause ? `: ${cause}` : ""}.`;
  return stderr.trim() ? `${sentence} Its last output: ${stderr.trim()}` : sentence;
}

const PHRASES: [ErrorClass, RegExp][] = [
  // Codex words this as a broken stream.
  ["other", /content[ _]filter/i],
  ["auth", /authentication|unauthori[sz]ed|(invalid|incorrect|missing)[ _](x-)?api[ _-]?key|not logged in/i],
  ["rate_limit", /rate[ _-]?limit|too many requests|usage[ _]?limit|quota/i],
  ["overload", /overload|service unavailable|internal server error|server[ _]error|bad gateway|high demand/i],
  [
    "overload",
    /stream (disconnected|ended|closed)|connection (error|reset|closed|lost)|ECONNRESET|socket (hang up|connection)|^terminated|timed out/i,
  ],
];
export const OUTPUT_LIMIT = /reason: max_output_tokens|exceeded the \d+ output token maximum/;
const STATUS_IN_TEXT = /(?:^|\b(?:status|code|error|http)\W{1,3})([45]\d\d)\b/i;

/** Classes a failed model call by its HTTP status, or failing that by its words. */
export function classifyError(status: number | null | undefined, text = ""): ErrorClass {
  const known = status || Number(STATUS_IN_TEXT.exec(text)?.[1]);
  if (known === 401 || known === 403) return "auth";
  if (known === 429) return "rate_limit";
  if (known >= 500) return "overload";
  return PHRASES.find(([, phrase]) => phrase.test(text))?.[0] ?? "other";
}
