import { fstatSync } from "node:fs";
import { SetupError } from "../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../lib/text.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { BOBBIN } from "../invocation.ts";

const QUIET_INPUT_MS = 1000;
/** UTF-16 may take twice the bytes that the API will count. */
const MAX_INPUT_BYTES = 2 * LIMITS.messageTextBytes;

/** The words on the command line, then whatever is piped in. */
export async function readQuestion(words: string): Promise<string> {
  const piped = process.stdin.isTTY ? "" : await readPiped(words !== "");
  const question = [words, piped.trimEnd()].filter((part) => part.trim()).join("\n\n");
  if (!question) throw new SetupError(`Give a question, as in: ${BOBBIN} ask "What can you do?"`);
  if (Buffer.byteLength(question) > LIMITS.messageTextBytes) throw tooLong();
  return question;
}

async function readPiped(isOptional: boolean): Promise<string> {
  // A parent program often leaves open a socket that it will never write to. A shell's pipe is always waited for.
  const mayBeIdle = isOptional && fstatSync(0).isSocket();
  const chunks: Buffer[] = [];
  let size = 0;
  await new Promise<void>((resolve, reject) => {
    const quiet = setTimeout(mayBeIdle ? resolve : () => console.error("Waiting for piped input…"), QUIET_INPUT_MS);
    process.stdin.on("error", reject).on("end", () => {
      clearTimeout(quiet);
      resolve();
    });
    process.stdin.on("data", (chunk: Buffer) => {
      clearTimeout(quiet);
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_INPUT_BYTES) reject(tooLong());
    });
  }).finally(() => process.stdin.destroy());
  try {
    return decodeTextFile(Buffer.concat(chunks), "The piped input");
  } catch (cause) {
    throw new SetupError(errorMessage(cause), { cause });
  }
}

function tooLong(): SetupError {
  return new SetupError(`The question is longer than the limit of ${LIMITS.messageTextBytes / 1024 / 1024} MB.`);
}
