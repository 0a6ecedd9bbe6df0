import { z } from "zod";
import { ApiError } from "../../../lib/errors.ts";
import { truncateBytes } from "../../../lib/text.ts";
import { MCP_LIMITS } from "../../../protocol/mcp/requests.ts";
import { TOOL_LIMITS } from "../../../protocol/tool-host/link.ts";
import type { Database } from "../../base/db/database.ts";
import { storeAttachment } from "../../conversations/attachments/store.ts";
import { withThread } from "../../conversations/threads/lock.ts";

const mimeType = z
  .string()
  .regex(/^[\w.+-]{1,60}\/[\w.+-]{1,100}$/)
  .catch("application/octet-stream");
const textPart = z.union([
  z.object({ type: z.literal("text"), text: z.string() }).transform(({ text }) => text),
  z
    .object({ resource: z.object({ uri: z.string(), text: z.string() }) })
    .transform(({ resource }) => `[${resource.uri}]\n${resource.text}`),
]);
const filePart = z.union([
  z.object({ type: z.enum(["image", "audio"]), data: z.string(), mimeType }),
  z
    .object({ resource: z.object({ blob: z.string(), mimeType }) })
    .transform(({ resource }) => ({ data: resource.blob, mimeType: resource.mimeType })),
]);
const result = z.object({
  content: z.array(z.unknown()).catch([]),
  structuredContent: z.unknown().optional(),
  isError: z.boolean().catch(false),
});

export interface ResultPlace {
  db: Database;
  threadKey: string | null;
  tool: string;
  method: string;
}

/**
 * A server's result as a tool's. Text alone stays text, and data alone is that data. Otherwise it is an object with
 * `text`, `data` and `files`.
 */
export async function readResult(given: unknown, place: ResultPlace): Promise<unknown> {
  const { content, structuredContent: data, isError } = result.parse(given);
  const files = content.flatMap((part) => filePart.safeParse(part).data ?? []);
  const others = content.filter((part) => !filePart.safeParse(part).success);
  const text = others.map((part) => textPart.safeParse(part).data ?? JSON.stringify(part)).join("\n");
  if (isError) {
    const why = truncateBytes(text || JSON.stringify(data) || "It gave no reason.", TOOL_LIMITS.errorBytes);
    throw new ApiError(502, "TOOL_FAILED", why);
  }
  const said = withoutRepeats(text, data ?? undefined, files);
  if (files.length === 0) return said.data === undefined ? text : said.text ? said : said.data;
  const kept = [];
  for (const [index, file] of files.entries()) kept.push(await keepFile(file, index, place));
  return { ...said, files: kept };
}

/** Servers say the same twice, for clients that read only one of the two. */
function withoutRepeats(text: string, data: unknown, files: { data: string }[]): { text?: string; data?: unknown } {
  if (data === undefined) return { text: text || undefined };
  const json = JSON.stringify(data);
  if (files.some((file) => file.data && json.includes(file.data))) return { text: text || undefined };
  if (!text || json.replace(/\s/g, "") === text.replace(/\s/g, "")) return { data };
  const [only, ...more] = Object.values(data as object);
  return only === text && more.length === 0 ? { text } : { text, data };
}

/** Base64 would only crowd a model's context. The call has happened, so a file that cannot be kept does not fail it. */
async function keepFile(
  { data, mimeType }: { data: string; mimeType: string },
  index: number,
  { db, threadKey, tool, method }: ResultPlace,
): Promise<object> {
  if (!threadKey) return { mime_type: mimeType, data };
  if (index >= MCP_LIMITS.files) return { mime_type: mimeType, note: `Only ${MCP_LIMITS.files} files are kept.` };
  const extension = /\/([a-z\d]{1,5})(\+|$)/i.exec(mimeType.replace("text/plain", "text/txt"))?.[1] ?? "bin";
  const name = `${tool}-${method}-${index + 1}.${extension}`;
  try {
    const file = { name, mimeType, data: Buffer.from(data, "base64") };
    const { id, size } = await withThread(db, threadKey, (thread) => storeAttachment(thread, file));
    return { note: `To save it, run: call download ${id} /tmp/${name}`, attachment_id: id, mime_type: mimeType, size };
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return { mime_type: mimeType, note: `It could not be kept: ${error.message}` };
  }
}
