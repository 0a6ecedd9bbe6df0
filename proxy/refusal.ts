import { errorMessage } from "../lib/text.ts";
import { denialMessage, type Verdict } from "../protocol/proxy/rules.ts";

/** An answer of the proxy's own. The agent reads `message`, so it says why and what would help. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }

  /** git shows the body of an error only if it is plain text, and npm and its kin show only the field `error`. */
  shownTo(userAgent: string): { type: string; body: string } {
    if (!/^(p?npm|yarn|bun)\//i.test(userAgent))
      return { type: userAgent.startsWith("git/") ? "text/plain" : "application/json", body: this.body };
    const fields = JSON.parse(this.body);
    return { type: "application/json", body: `${JSON.stringify({ ...fields, error: fields.message })}\n` };
  }

  get body(): string {
    return `${JSON.stringify({ code: this.code, message: `Bobbin's proxy: ${this.message}` })}\n`;
  }
}

export function asRefusal(error: unknown, host: string): Refusal {
  if (error instanceof Refusal) return error;
  return new Refusal(502, "UPSTREAM_FAILED", `The connection to ${host} failed: ${errorMessage(error)}`);
}

export function deniedByRule(what: string, verdict: Verdict): Refusal {
  return new Refusal(403, "DENIED_BY_RULE", denialMessage(what, verdict));
}
