import { createInterface } from "node:readline";
import { type Readable, Writable } from "node:stream";
import { SetupError } from "../../lib/settings.ts";
import { decodeTextFile, errorMessage } from "../../lib/text.ts";
import { CONFIG_LIMITS } from "../../protocol/api/config.ts";

/** The lines of one paste arrive within this time of each other. */
const PASTE_MS = 50;
/** UTF-16 takes twice the room. The API checks the exact limit. */
const MAX_BYTES = 2 * CONFIG_LIMITS.valueBytes + 2;

export function readValue(name: string): Promise<string> {
  return process.stdin.isTTY ? promptHidden(`Value for ${name} (hidden): `) : readText(process.stdin, "The input");
}

export async function readText(stream: Readable, name: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > MAX_BYTES) throw new Error(`${name} is over the limit of ${CONFIG_LIMITS.valueBytes} bytes.`);
      chunks.push(chunk);
    }
    return decodeTextFile(Buffer.concat(chunks), name);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new SetupError(code ? `Cannot read ${name} (${code}).` : errorMessage(cause), { cause });
  }
}

function promptHidden(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  process.stderr.write(question);
  const lines: string[] = [];
  let quiet: NodeJS.Timeout | undefined;
  return new Promise((resolve, reject) => {
    reader.on("line", (line) => {
      lines.push(line);
      clearTimeout(quiet);
      quiet = setTimeout(() => reader.close(), PASTE_MS);
    });
    reader.on("SIGINT", () => {
      reject(new SetupError("Nothing was stored."));
      reader.close();
    });
    reader.on("close", () => {
      process.stderr.write("\n");
      resolve([...lines, reader.line].join("\n"));
    });
  });
}
