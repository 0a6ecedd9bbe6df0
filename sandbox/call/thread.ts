import { createWriteStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { mediaTypeOf } from "../../lib/media-types.ts";
import type { Attachment } from "../../protocol/api/conversations.ts";
import { LIMITS } from "../../protocol/api/limits.ts";
import { ask, route, send, threadKey } from "./api.ts";
import { readObject, UsageError } from "./arguments.ts";

export async function share(paths: string[]): Promise<string> {
  if (paths.length === 0) throw new UsageError("call share <path>...");
  // All are checked first, so that a second try does not share some of them twice.
  for (const path of paths) await checkFile(path);
  const lines: string[] = [];
  for (const path of paths) {
    const name = basename(path);
    const data = await readFile(path, "base64");
    const upload = { thread_key: threadKey(), name, mime_type: mediaTypeOf(name), data };
    const { id, size } = await ask<Attachment>("POST", "/agent/attachments/upload", upload);
    lines.push(`Shared ${name} (${size} bytes, ${id}). People get it with your answer.`);
  }
  return lines.join("\n");
}

async function checkFile(path: string): Promise<void> {
  const file = await stat(path).catch(() => undefined);
  if (!file) throw new Error(`There is no file ${path}.`);
  if (!file.isFile()) throw new Error(`${path} is not a file. To share a folder, pack it with tar or zip first.`);
  if (file.size > LIMITS.attachmentBytes) {
    throw new Error(`${path} has ${file.size} bytes, and the limit is ${LIMITS.attachmentBytes}.`);
  }
}

export async function download([id, path, ...extra]: string[]): Promise<string> {
  if (!id || !path || extra.length > 0) throw new UsageError("call download <attachment id> <path>");
  await pipeline(await send("GET", route`/agent/attachments/${id}/download`), createWriteStream(path));
  return `Saved as ${path}.`;
}

export async function goal([status, ...words]: string[]): Promise<string> {
  if (status !== "met" && status !== "blocked") throw new UsageError('call goal met|blocked "<summary>"');
  await ask("POST", route`/agent/threads/${threadKey()}/goal/report`, { status, summary: words.join(" ") });
  return `The goal is marked as ${status} when this turn ends. Now give your answer.`;
}

export async function askPeople(args: string[]): Promise<string> {
  if (args.length === 0 || args[0] === "--help") throw new UsageError(`call ask '{"question": "…", "options": ["…"]}'`);
  await ask("POST", route`/agent/threads/${threadKey()}/ask`, await readObject(args));
  return "The question has been put to the thread. An answer will come as the next message, so end your turn now.";
}
