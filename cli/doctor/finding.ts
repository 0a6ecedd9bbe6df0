import { styleText } from "node:util";

export interface Finding {
  /** `note`: nothing is broken, but there is something to know or to do. */
  status: "ok" | "note" | "failed";
  message: string;
  /** How to mend it. */
  fix?: string;
}

const MARKS = { ok: ["green", "✓"], note: ["yellow", "!"], failed: ["red", "✗"] } as const;
const NAME_WIDTH = 11;

export function printFinding(name: string, { status, message, fix }: Finding): void {
  const [colour, mark] = MARKS[status];
  const indent = " ".repeat(NAME_WIDTH + 2);
  const text = message.replaceAll("\n", `\n${indent}`);
  console.log(`${process.stdout.isTTY ? styleText(colour, mark) : mark} ${name.padEnd(NAME_WIDTH)}${text}`);
  if (fix) console.log(indent + fix);
}
