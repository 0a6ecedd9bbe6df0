import { z } from "zod";
import { byteLength } from "../../lib/text.ts";
import { identifier, TOO_LARGE, textUpTo } from "./fields.ts";
import { LIMITS } from "./limits.ts";

export const fileName = z.string().min(1).max(255);
export const mimeType = z
  .string()
  .trim()
  .max(255)
  .regex(/^[\w.+-]+\/[\w.+-]+(\s*;[\x20-\x7e]*)?$/, "must be a media type such as image/png");

/** Line breaks are allowed, because the base64 command writes them. */
export const base64Data = z
  .string()
  .refine((data) => !/[^\w+/=\s-]|=[^=\s]/.test(data), "must be base64")
  .meta({ format: "byte" });

const textPart = z.object({ type: z.literal("text"), text: textUpTo(LIMITS.messageTextBytes) });

const filePart = z.object({
  type: z.enum(["image", "document"]),
  name: fileName.nullish(),
  title: fileName.nullish(),
  source: z.discriminatedUnion("type", [
    z.object({ type: z.literal("base64"), media_type: mimeType, data: base64Data }),
    z.object({ type: z.literal("text"), media_type: mimeType.default("text/plain"), data: z.string() }),
  ]),
});

const attachmentRef = z.object({
  type: z.literal("attachment_ref"),
  attachment_id: identifier,
  name: z.string(),
  mime_type: z.string(),
});
export type AttachmentRef = z.infer<typeof attachmentRef>;

/** What a caller sends. A reference names a file already uploaded to the same thread. */
export const inputParts = z
  .array(z.discriminatedUnion("type", [textPart, filePart, attachmentRef.pick({ type: true, attachment_id: true })]))
  .min(1)
  .max(LIMITS.partsPerMessage)
  .refine((parts) => byteLength(textOf(parts, "")) <= LIMITS.messageTextBytes, {
    error: `the text of one message must be at most ${LIMITS.messageTextBytes} bytes`,
    params: TOO_LARGE,
  });
export type InputPart = z.infer<typeof inputParts>[number];

/** What is stored and read back: files have become references. */
export const storedPart = z.discriminatedUnion("type", [textPart.extend({ text: z.string() }), attachmentRef]);
export type StoredPart = z.infer<typeof storedPart>;

export function textOf(parts: readonly { type: string; text?: string }[], separator = "\n\n"): string {
  return parts.flatMap((part) => (part.type === "text" && part.text !== undefined ? [part.text] : [])).join(separator);
}
