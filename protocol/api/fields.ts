import { z } from "zod";
import { byteLength, cleanText } from "../../lib/text.ts";
import { LIMITS } from "./limits.ts";

/** An issue that carries this mark is answered with 413 instead of 422. */
export const TOO_LARGE = { tooLarge: true } as const;

export function textUpTo(maxBytes: number): z.ZodString {
  return z.string().refine((text) => byteLength(text) <= maxBytes, {
    error: `must be at most ${maxBytes} bytes`,
    params: TOO_LARGE,
  });
}

// Names are refused, not repaired: repair could make two different names one.
const isStorable = (text: string): boolean => cleanText(text) === text;
const NOT_STORABLE = "must not contain NUL or a lone surrogate";

export const threadKey = z
  .string()
  .min(1)
  .refine((key) => byteLength(key) <= LIMITS.threadKeyBytes, `must be at most ${LIMITS.threadKeyBytes} bytes`)
  .refine(isStorable, NOT_STORABLE)
  .refine((key) => key !== "." && key !== "..", "must not be . or .., which a URL path cannot hold");

export const identifier = z.string().min(1).max(LIMITS.idCharacters).refine(isStorable, NOT_STORABLE);

export const jsonObject = z.record(z.string(), z.unknown());

export const fitsMetadata = (value: unknown): boolean => byteLength(JSON.stringify(value)) <= LIMITS.metadataBytes;
export const METADATA_TOO_LARGE = { error: `must be at most ${LIMITS.metadataBytes} bytes as JSON`, params: TOO_LARGE };
export const metadata = jsonObject.refine(fitsMetadata, METADATA_TOO_LARGE);

export const timestamp = z.string().meta({ format: "date-time" });
export const okReply = z.object({ ok: z.literal(true) });

/** A whole number in a query string. */
export function queryInteger(fallback: number, min: number, max: number): z.ZodType<number> {
  return z.coerce.number().int().min(min).max(max).default(fallback);
}

/** The Slack channel and thread that a `slack:<channel>:<thread_ts>` key names. */
export function parseSlackThreadKey(key: string): { channel: string; threadTs: string } | undefined {
  const [, channel, threadTs] = /^slack:([^:]+):([^:]+)$/.exec(key) ?? [];
  return channel && threadTs ? { channel, threadTs } : undefined;
}

export function slackThreadKey(channel: string, threadTs: string): string {
  return `slack:${channel}:${threadTs}`;
}

export function pageCursor(form = /^\d{1,15}$/): z.ZodOptional<z.ZodString> {
  return z.string().regex(form, "must be the cursor of an earlier page").optional();
}

export const errorBody = z.object({ code: z.string(), message: z.string() }).meta({ id: "Error" });
