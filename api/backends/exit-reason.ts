import { constants } from "node:os";
import { stripVTControlCharacters } from "node:util";
import { cleanText } from "../../lib/text.ts";
import { lastLines } from "./host/run.ts";

export const NEVER_STARTED = "Bobbin stopped while it was starting it.";

const NOISE = /^(\s+at |\s*\d+: 0x|Node\.js v\d|Killed$)/;

/** `logTail` is the end of what the sandbox printed. */
export function explainExit(exitCode: number | undefined, logTail: string): string {
  if (exitCode === 0) return "It exited by itself (exit code 0).";
  if (exitCode === 137) return "It was killed (exit code 137), most likely because memory ran out.";
  const output = lastOutput(logTail);
  const evidence = output ? ` Its last output: ${output}` : "";
  if (exitCode === undefined) return `It was killed from outside, or the machine restarted.${evidence}`;
  const signal = Object.entries(constants.signals).find(([, number]) => number === exitCode - 128)?.[0];
  return `${signal ? `It was ended by ${signal}` : "It failed"} (exit code ${exitCode}).${evidence}`;
}

export function lastOutput(logTail: string): string {
  const lines = stripVTControlCharacters(logTail).split("\n");
  return cleanText(lastLines(lines.filter((line) => !NOISE.test(line)).join("\n")));
}
