import { z } from "zod";
import { identifier, okReply, threadKey, timestamp } from "./fields.ts";

/** @limit Secrets */
export const CONNECTION_LIMITS = {
  /** A thread's wait for someone to connect an account. */
  waitHours: 72,
  // A device code may last less.
  /** From pressing Connect to the provider's answer. */
  flowMinutes: 15,
  /** One person's open attempts at one account. The oldest stops working. */
  attempts: 5,
  /** A pasted token. */
  tokenCharacters: 16_384,
  /** A pasted address. */
  addressCharacters: 8192,
} as const;

/** The page on which people connect. Providers send the browser back to it. */
export const CONNECTIONS_PAGE = "/console/connections";

/** In a post: the person is to be shown a Connect button. It holds no link and no secret. */
export const connectCard = z.object({ name: z.string(), title: z.string(), user_id: z.string() });
export type ConnectCard = z.infer<typeof connectCard>;

/** A key that acts for people names one. A person who is signed in can be only themselves. */
export const forPerson = z.object({ user_id: identifier.optional() });

export const connection = z.object({
  name: z.string(),
  title: z.string(),
  status: z.enum(["connected", "needs_login", "not_connected"]),
  connected_at: timestamp.nullable(),
  /** Whether a thread waits for it. */
  is_awaited: z.boolean(),
  offers_oauth: z.boolean(),
  offers_token: z.boolean(),
  token_page: z.string().nullable(),
  /** The attempt that is under way, or that has just failed. */
  attempt: z
    .object({
      way: z.enum(["oauth", "device"]),
      url: z.string().nullable(),
      user_code: z.string().nullable(),
      error: z.string().nullable(),
    })
    .nullable(),
});
export type Connection = z.infer<typeof connection>;

/** With `thread_key`, only those that this thread waits for. */
export const connectionsQuery = forPerson.extend({ thread_key: threadKey.optional() });
export const connectionsReply = z.object({ connections: z.array(connection) });

export const startReply = z.object({
  way: z.enum(["oauth", "device", "token"]),
  url: z.string().nullable(),
  user_code: z.string().nullable(),
  /** What to do next, as Markdown for the person alone. */
  text: z.string(),
});
export type Started = z.infer<typeof startReply>;

export const finishRequest = forPerson.extend({ address: z.string().trim().max(CONNECTION_LIMITS.addressCharacters) });
export const connectedReply = okReply.extend({ name: z.string(), title: z.string() });

export const tokenRequest = z.object({
  token: z
    .string()
    .trim()
    .max(CONNECTION_LIMITS.tokenCharacters)
    .regex(/^[\x21-\x7e]+$/, "must be the token alone: ASCII with no spaces")
    // Either would make the vault fetch something on the person's word.
    .refine((token) => !/^(\{|op:)/i.test(token), "must be the token itself, not JSON or a reference"),
});

/** `is_revoked`: the provider has ended the tokens too. */
export const disconnectedReply = okReply.extend({ is_revoked: z.boolean() });
