const hex = (code: number, digits: number): string => code.toString(16).toUpperCase().padStart(digits, "0");
const spelt = (mark: string): string => `‹U+${hex(mark.charCodeAt(0), 4)}›`;

/** Spells out control characters, and those that make code read in another order than it runs. */
export function plainCode(text: string): string {
  return text.replace(/\r$/, "").replace(/[^\P{Cc}\t]|[\u202a-\u202e\u2066-\u2069]/gu, spelt);
}

/** The same for a file's name, in which U+F780 to U+F7FF stand for bytes that are not UTF-8. */
export function plainName(name: string): string {
  return name
    .replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, spelt)
    .replace(/[\uf780-\uf7ff]/g, (byte) => `\\x${hex(byte.charCodeAt(0) - 0xf700, 2)}`);
}
