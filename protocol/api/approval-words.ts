import type { Approval } from "./egress.ts";
import { requestLine } from "./events.ts";

type Described = Pick<Approval, "method" | "host" | "path" | "preview"> & Partial<Pick<Approval, "summary">>;

/**
 * What there is to say besides the request's line, each thing once. The summary of a request that no reader understood
 * is only that line again, and a preview begins with the summary.
 */
export function approvalWords(approval: Described): { summary: string | undefined; details: string } {
  const { summary, preview } = approval;
  if (!summary || requestLine(approval).startsWith(summary)) return { summary: undefined, details: preview };
  return { summary, details: preview.startsWith(summary) ? preview.slice(summary.length).trim() : preview };
}
