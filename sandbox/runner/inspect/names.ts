import { isUtf8 } from "node:buffer";

// A file's name is bytes, and JSON carries text. Inside this folder a name is "raw": a string with one character for
// each byte. On its way out, a name that is not UTF-8 has its high bytes moved to U+F780..U+F7FF, so it can come back.

const SHIFT = 0xf700;
const SHIFTED = /[\uf780-\uf7ff]/;

export const bytesOf = (raw: string): Buffer => Buffer.from(raw, "latin1");
export const rawOf = (text: string): string => Buffer.from(text).toString("latin1");

export function publicName(raw: string): string {
  return raw.replace(/[^/]+/g, (part) => {
    const text = bytesOf(part).toString();
    if (isUtf8(bytesOf(part)) && !SHIFTED.test(text)) return text;
    return part.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(SHIFT + byte.charCodeAt(0)));
  });
}

export function rawName(name: string): string {
  return name.replace(/[^/]+/g, (part) =>
    SHIFTED.test(part)
      ? part.replace(/[\uf780-\uf7ff]|[^\uf780-\uf7ff]+/g, (run) =>
          SHIFTED.test(run) ? String.fromCharCode(run.charCodeAt(0) - SHIFT) : rawOf(run),
        )
      : rawOf(part),
  );
}
