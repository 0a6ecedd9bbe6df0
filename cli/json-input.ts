import { buffer } from "node:stream/consumers";
import { SetupError } from "../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../lib/text.ts";

/** JSON given as an argument, or on standard input for `-`. */
export async function readInput(given: string): Promise<unknown> {
  try {
    return JSON.parse(given === "-" ? decodeTextFile(await buffer(process.stdin), "It") : given);
  } catch (error) {
    throw new SetupError(`The input must be a JSON object, such as '{"city": "Paris"}'. ${errorMessage(error)}`);
  }
}
