import { createReadStream } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { errorMessage } from "../../lib/text.ts";
import type { Harness, HarnessOptions } from "./harness.ts";
import { parseObject } from "./json.ts";
import { LineReader } from "./line-reader.ts";

const MAX_ENTRY_BYTES = 256 * 1024 * 1024;

/** Carries on the saved conversation if it passes `check` and the harness takes it. Otherwise starts a new one. */
export async function resumeOrStart(
  options: HarnessOptions,
  check: (conversationId: string) => Promise<void>,
  start: (options: HarnessOptions) => Promise<Harness>,
): Promise<Harness> {
  if (options.resumeId === null) return start(options);
  try {
    await check(options.resumeId);
    return await start(options);
  } catch (error) {
    options.log(`The saved conversation was not resumed: ${errorMessage(error)}`);
    return start({ ...options, resumeId: null });
  }
}

/**
 * Rejects unless a file of JSON lines under `folder` is named for the conversation, and every line can be read.
 * Harnesses skip those that cannot, and would carry on with part of the conversation forgotten.
 */
export async function checkJsonLines(folder: string, conversationId: string): Promise<void> {
  const name = (await readdir(folder, { recursive: true })).find((path) => path.endsWith(`${conversationId}.jsonl`));
  if (!name) throw new Error("its file is missing.");
  let [entries, damaged] = [0, false];
  const lines = new LineReader({
    maxBytes: MAX_ENTRY_BYTES,
    onLine: (line) => {
      entries++;
      damaged ||= !parseObject(line);
    },
    onOversized: () => {},
  });
  for await (const chunk of createReadStream(join(folder, name))) lines.push(chunk);
  lines.end();
  if (entries === 0 || damaged) throw new Error("its file is damaged.");
}
