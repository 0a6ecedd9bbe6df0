import { extname } from "node:path";
import { byteLength, cleanText, truncateBytes } from "../../../lib/text.ts";

const NAME_BYTES = 150;
const EXTENSION_BYTES = 20;

/** One visible path segment that needs no quoting in a shell. Letters of any script stay, and so does the extension. */
export function safeFileName(name: string): string {
  const plain = cleanText(name)
    .replace(/[^\p{L}\p{M}\p{N}._-]+/gu, "_")
    .replace(/^[._-]+(?=.)/, "");
  if (/^[._-]?$/.test(plain)) return "file";
  const extension = byteLength(extname(plain)) <= EXTENSION_BYTES ? extname(plain) : "";
  return truncateBytes(plain.slice(0, plain.length - extension.length), NAME_BYTES, "") + extension;
}
