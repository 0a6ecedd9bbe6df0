import { z } from "zod";

/** Slack adds and drops fields freely, so one of an unexpected type counts as absent. */
const text = z.string().optional().catch(undefined);
const list = z.array(z.unknown()).optional().catch(undefined);

/** A message as it comes in an event or in a thread's history. */
export const slackMessage = z.object({
  ts: z.string().regex(/^\d{1,12}\.\d{1,9}$/),
  thread_ts: text,
  subtype: text,
  user: text,
  user_team: text,
  team: text,
  bot_id: text,
  app_id: text,
  username: text,
  bot_profile: z.object({ name: text, app_id: text }).optional().catch(undefined),
  text,
  edited: z.object({ ts: z.string() }).optional().catch(undefined),
  blocks: list,
  attachments: list,
  files: list,
  reactions: list,
  reply_count: z.number().optional().catch(undefined),
  latest_reply: text,
  metadata: z
    .object({ event_type: z.string(), event_payload: z.record(z.string(), z.unknown()) })
    .optional()
    .catch(undefined),
});
export type SlackMessage = z.infer<typeof slackMessage>;

/** A thread, or a channel's top level. */
export interface Place {
  channel: string;
  threadTs?: string;
}

/** Timestamps have too many digits to compare as numbers. This form sorts as text. */
export function sortableTs(ts: string): string {
  const [seconds = "", fraction = ""] = ts.split(".");
  return `${seconds.padStart(12, "0")}.${fraction.padEnd(9, "0")}`;
}

export function isBefore(ts: string, other: string): boolean {
  return sortableTs(ts) < sortableTs(other);
}
