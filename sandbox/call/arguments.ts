import { text } from "node:stream/consumers";
import { errorMessage } from "../../lib/text.ts";

/** Returns what to print. */
export type Command = (args: string[]) => Promise<string>;

export class UsageError extends Error {
  constructor(usage: string) {
    super(`Usage: ${usage}`);
  }
}

/** One JSON object, given as an argument, or on standard input for `-`. */
export async function readObject([given = "{}", ...extra]: string[]): Promise<object> {
  const example = `as in '{"city": "Paris"}', or pass - and write it to standard input`;
  if (extra.length > 0) throw new Error(`Give the arguments as one JSON object in single quotes, ${example}.`);
  let value: unknown;
  try {
    value = JSON.parse(given === "-" ? await text(process.stdin) : given);
  } catch (error) {
    throw new Error(`The arguments are not valid JSON (${errorMessage(error)}). Quote them ${example}.`);
  }
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new Error(`The arguments must be a JSON object, ${example}.`);
}
