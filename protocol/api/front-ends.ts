import { z } from "zod";
import { deliveryTarget, selectors } from "./conversations.ts";
import { executionStatus } from "./events.ts";
import { identifier, textUpTo, timestamp } from "./fields.ts";
import { workflowSchedule } from "./workflows.ts";

export const NAMES_A_REQUEST = 50;

/** What only a front end knows of its platform's people and channels. Each comes as a `request` delivery. */
export const directoryRequest = z.discriminatedUnion("action", [
  /** `name` is `#channel` or `@person`. The delivery names no channel. */
  z.object({ action: z.literal("resolve_name"), name: z.string() }),
  /** Whether this person could ask for a turn in the delivery's channel now. */
  z.object({ action: z.literal("check_access"), user_id: z.string() }),
  z.object({ action: z.literal("describe_person"), user_id: z.string() }),
  /** The reply is the `surroundings` of a request by this person in that channel. */
  z.object({ action: z.literal("describe_place"), user_id: z.string(), channel: z.string() }),
  z.object({ action: z.literal("find_by_email"), email: z.string() }),
  z.object({ action: z.literal("name_ids"), ids: z.array(z.string()).max(NAMES_A_REQUEST) }),
]);
export type DirectoryRequest = z.infer<typeof directoryRequest>;

/** `problem` says why there is no id. */
export const nameReply = z.union([z.object({ id: identifier }), z.object({ problem: z.string() })]);
export type NameReply = z.infer<typeof nameReply>;

/** `barred` is the reason, or null if they may. */
export const accessReply = z.object({ barred: z.string().nullable() });

export const personReply = accessReply.extend({
  name: z.string(),
  email: z.string().optional(),
  timezone: z.string().optional(),
  guest: z.boolean(),
  /** Whether Bobbin is switched on in direct messages for them. */
  may_direct: z.boolean(),
  /** The conversations that they are in now and where they may ask. None if they are barred. */
  channels: z.array(z.string()),
});
export type PersonReply = z.infer<typeof personReply>;

/** A closed account is found too. */
export const emailReply = z.object({ id: identifier.nullable() });
export const namesReply = z.object({ names: z.record(z.string(), z.string()) });

/** `BOBBIN_PUBLIC_URL`, or null. */
export const publicUrlReply = z.object({ url: z.string().nullable() });
export type PublicUrlReply = z.infer<typeof publicUrlReply>;

/** Logged, and posted in the operator's channel once for each id. */
export const operatorNotice = z.object({ id: identifier, text: textUpTo(4000).min(1) });

/** What a channel's members chose for its new threads. What the operator set for that channel comes first. */
export const channelSetup = selectors
  .pick({ repo: true, environment: true, persona_id: true, harness: true, model: true })
  .extend({
    /** The apps whose messages here start an investigation. */
    watch: z
      .array(z.object({ id: identifier, name: z.string().max(200) }))
      .max(20)
      .default([]),
  });
export type ChannelSetup = z.infer<typeof channelSetup>;
export type SetupField = Exclude<keyof ChannelSetup, "watch">;

export const channelSetupRequest = channelSetup.extend({ user_id: identifier });
export const channelSetupReply = z.object({
  setup: channelSetup,
  /** The fields that cannot be chosen, with what the operator set, if it is that very field. */
  fixed: z.partialRecord(channelSetup.omit({ watch: true }).keyof(), z.string().nullable()),
  choices: z.object({
    harnesses: z.array(z.string()),
    personas: z.array(z.string()),
    environments: z.array(z.string()),
  }),
});
export type ChannelSetupReply = z.infer<typeof channelSetupReply>;

const spent = z.object({ turns: z.number(), tokens: z.number(), cost_usd: z.number().nullable() });

/** One person's own work. Each list is the newest 20 at most. */
export const personOverview = z.object({
  turns: z.array(
    z.object({
      execution_id: z.string(),
      thread_key: z.string(),
      title: z.string().nullable(),
      status: executionStatus,
      created_at: timestamp,
    }),
  ),
  /** Pending, with this person among the approvers. `card` is where its buttons are. */
  approvals: z.array(
    z.object({
      id: z.string(),
      method: z.string(),
      host: z.string(),
      path: z.string(),
      summary: z.string().nullable(),
      requester: z.string().nullable(),
      card: deliveryTarget.nullable(),
      expires_at: timestamp,
    }),
  ),
  schedules: z.array(workflowSchedule),
  spending: z.object({
    today: spent,
    last_30_days: spent,
    daily_cap: z.object({ usd: z.number().nullable(), tokens: z.number().nullable() }),
  }),
});
export type PersonOverview = z.infer<typeof personOverview>;
