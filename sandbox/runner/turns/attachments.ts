import { createWriteStream } from "node:fs";
import { mkdir, readFile, rename, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { retry } from "../../../lib/retry.ts";
import { errorMessage } from "../../../lib/text.ts";
import type { AttachmentRef, StoredPart } from "../../../protocol/api/content.ts";
import type { Prompt } from "../../harnesses/harness.ts";
import { asText, parseObject } from "../../harnesses/json.ts";
import type { ProxyClient } from "../link/proxy-client.ts";
import { safeFileName } from "../workspace/file-names.ts";
import { writeAtomically } from "../workspace/layout.ts";

/** About half a minute, which covers a restart of the API. */
const DOWNLOAD_TRIES = 12;
// Model APIs refuse more, and a refused image would fail every later turn too.
/** An image shown to the model. A larger one is given as a file. @limit Harnesses */
const IMAGE_BYTES = 3.75 * 1024 * 1024;
/** Images shown in one prompt. @limit Harnesses */
const IMAGES_PER_PROMPT = 20;
/** The total size of those images. @limit Harnesses */
const IMAGE_BYTES_PER_PROMPT = 15 * 1024 * 1024;
/** Image types are recognised by their first bytes, because a model refuses an image whose stated type is wrong. */
const IMAGE_TYPES = {
  "image/png": /^\x89PNG/,
  "image/jpeg": /^\xff\xd8\xff/,
  "image/gif": /^GIF8/,
  "image/webp": /^RIFF.{4}WEBP/s,
};

export interface AttachmentSource {
  proxyClient: ProxyClient;
  folder: string;
  token(): string;
  onFailure(message: string): void;
}

class Refusal extends Error {}

async function downloadOnce(source: AttachmentSource, id: string, path: string): Promise<void> {
  const request = { method: "GET", path: `/agent/attachments/${encodeURIComponent(id)}/download` };
  const response = await source.proxyClient.callApi({ ...request, token: source.token() });
  const status = response.statusCode ?? 500;
  if (status !== 200) {
    const message = asText(parseObject(await text(response))?.message) || `status ${status}`;
    throw status < 500 ? new Refusal(message) : new Error(message);
  }
  await pipeline(response, createWriteStream(`${path}.part`));
  await rename(`${path}.part`, path);
}

async function download(source: AttachmentSource, { attachment_id, name }: AttachmentRef): Promise<string> {
  const path = join(source.folder, safeFileName(attachment_id), safeFileName(name));
  await mkdir(dirname(path), { recursive: true });
  // In case the agent has made the workspace itself a repository.
  writeAtomically(join(source.folder, ".gitignore"), "*\n");
  await retry(() => downloadOnce(source, attachment_id, path), {
    firstMs: 200,
    maxMs: 5000,
    tries: DOWNLOAD_TRIES,
    when: (error) => !(error instanceof Refusal),
  });
  return path;
}

async function addImage(images: Prompt["images"], path: string): Promise<void> {
  const { size } = await stat(path);
  const total = images.reduce((sum, { base64 }) => sum + Buffer.byteLength(base64, "base64"), size);
  if (size > IMAGE_BYTES || total > IMAGE_BYTES_PER_PROMPT || images.length === IMAGES_PER_PROMPT) return;
  const bytes = await readFile(path);
  const [mimeType] = Object.entries(IMAGE_TYPES).find(([, start]) => start.test(bytes.toString("latin1", 0, 12))) ?? [];
  if (mimeType) images.push({ mimeType, base64: bytes.toString("base64") });
}

/** Saves a message's files in the workspace and names their paths. One that cannot be fetched is said to be missing. */
export async function composePrompt(parts: StoredPart[], source: AttachmentSource): Promise<Prompt> {
  const texts: string[] = [];
  const images: Prompt["images"] = [];
  for (const part of parts) {
    if (part.type === "text") {
      texts.push(part.text);
      continue;
    }
    try {
      const path = await download(source, part);
      texts.push(`[Attached file (${part.mime_type}): ${path}]`);
      await addImage(images, path);
    } catch (error) {
      const message = `The attached file ${safeFileName(part.name)} could not be fetched: ${errorMessage(error)}`;
      texts.push(`[${message}]`);
      source.onFailure(message);
    }
  }
  const joined = texts.join("\n\n");
  return { text: joined.trim() ? joined : "[An empty message]", images };
}
