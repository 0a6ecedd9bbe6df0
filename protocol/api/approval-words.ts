// The console uses this too, so it imports only types: zod would break the page's content policy.
import type { Approval } from "./egress.ts";
import type { OutsideWrite } from "./events.ts";

export function requestLine({ method, host, path }: OutsideWrite): string {
  return `${method} ${host}${path.startsWith("/") ? "" : " "}${path}`;
}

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
