import { truncateBytes } from "../../lib/text.ts";
import { PROXY_LIMITS } from "./link.ts";

const BOBBIN_TOKEN = /\b(sbx1|run1|enr1|pxy1|call1)\.[\w-]+(\.[\w-]*)?/g;
/** Control characters, and the marks that reorder or hide text, could make a preview read as something else. */
const UNPRINTABLE = /(?:(?![\t\n\r])[\p{Cc}\p{Cf}\uFFFD])+/gu;

/** What an approver is shown of a body whose secrets are already masked. It says so if there is more. */
export function previewOf(text: string, totalBytes?: number): string {
  const marker = totalBytes === undefined ? undefined : `… [${totalBytes} bytes in all]`;
  return truncateBytes(printable(text), PROXY_LIMITS.previewBytes, marker);
}

export function summaryOf(text: string): string {
  return truncateBytes(printable(text).replace(/\s+/g, " "), PROXY_LIMITS.summaryBytes);
}

function printable(text: string): string {
  return text.replace(BOBBIN_TOKEN, "$1.***").replace(UNPRINTABLE, "\uFFFD");
}
