import { truncateBytes } from "../../lib/text.ts";
import { PROXY_LIMITS } from "./link.ts";

const BOBBIN_TOKEN = /\b(sbx1|run1|enr1|pxy1|call1)\.[\w-]+(\.[\w-]*)?/g;
/** Control characters, and the marks that reorder or hide text, could make a preview read as something else. */
const UNPRINTABLE = /(?:(?![\t\n\r])[\p{Cc}\p{Cf}\uFFFD])+/gu;

/** What an approver is shown of a body whose secrets are already masked. It says so if there is more. */
export function previewOf(text: string, totalBytes: number): string {
  const shown = text.replace(BOBBIN_TOKEN, "$1.***").replace(UNPRINTABLE, "\uFFFD");
  return truncateBytes(shown, PROXY_LIMITS.previewBytes, `… [${totalBytes} bytes in all]`);
}
