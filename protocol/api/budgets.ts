import { z } from "zod";
import { identifier, queryInteger, timestamp } from "./fields.ts";

/** @limit Requests */
export const BUDGET_LIMITS = {
  /** The highest cap in dollars. @internal */
  usd: 1e9,
  /** The highest cap in tokens. @internal */
  tokens: 1e15,
  /** A usage report. */
  usageDays: 366,
  /** Channels or users in a usage report. The biggest spenders of tokens are listed. */
  usageGroups: 200,
} as const;

/** The first three are daily. `user` is any requester: a person, `key:<id>` or `workflow:<name>`. */
export const BUDGET_SCOPES = ["install", "channel", "user", "turn"] as const;
export type BudgetScope = (typeof BUDGET_SCOPES)[number];
const scope = z.enum(BUDGET_SCOPES, { error: `must be one of ${BUDGET_SCOPES.join(", ")}` });

/** Without `scope_id`, it names the default for every channel or user. */
export const budgetAddress = z
  .object({ scope, scope_id: identifier.nullish() })
  .refine(({ scope, scope_id }) => !scope_id || scope === "channel" || scope === "user", {
    path: ["scope_id"],
    error: "is only for the scopes channel and user",
  });
export type BudgetAddress = z.infer<typeof budgetAddress>;

/** A cap that is left out stays as it is. Null lifts it, and 0 allows nothing. */
export const budgetRequest = budgetAddress
  .safeExtend({
    usd: z.number().min(0).max(BUDGET_LIMITS.usd).nullish(),
    tokens: z.int().min(0).max(BUDGET_LIMITS.tokens).nullish(),
  })
  .refine(({ usd, tokens }) => usd !== undefined || tokens !== undefined, "give usd, tokens or both");
export type BudgetRequest = z.infer<typeof budgetRequest>;

/** Null is no cap. */
const caps = z.object({ usd: z.number().nullable(), tokens: z.number().nullable() });
export type Caps = z.infer<typeof caps>;

export const budget = caps
  .extend({
    scope,
    scope_id: z.string().nullable(),
    /** False if the caps come from Bobbin's settings alone. */
    stored: z.boolean(),
    /** Null for a default and for the cap per turn, which have no one spender. */
    spent_today: z.object({ tokens: z.number(), cost_usd: z.number().nullable() }).nullable(),
  })
  .meta({ id: "Budget" });
export type Budget = z.infer<typeof budget>;

/** The four defaults come first, then particular channels and users. */
export const budgetsReply = z.object({ budgets: z.array(budget), timezone: z.string(), resets_at: timestamp });
export const budgetSavedReply = budget.extend({ ok: z.literal(true) });
export const budgetDeletedReply = z.object({ ok: z.literal(true), deleted: z.boolean() });

/** The last `days` days, today included. */
export const usageQuery = z.object({
  days: queryInteger(30, 1, BUDGET_LIMITS.usageDays),
  channel: identifier.optional(),
  user: identifier.optional(),
});

export const spend = z
  .object({
    turns: z.number(),
    /** What budgets count: the sum of the four kinds below. */
    tokens: z.number(),
    input_tokens: z.number(),
    output_tokens: z.number(),
    cache_read_input_tokens: z.number(),
    cache_creation_input_tokens: z.number(),
    /** Only what has a price. Null if nothing has. */
    cost_usd: z.number().nullable(),
    /** The part of `tokens` that came with no cost, and so is not in `cost_usd`. */
    unpriced_tokens: z.number(),
  })
  .meta({ id: "Spend" });
export type Spend = z.infer<typeof spend>;

export const usageReply = z.object({
  timezone: z.string(),
  total: spend,
  /** Oldest first, with the empty days. `day` is YYYY-MM-DD in `timezone`. */
  days: z.array(spend.extend({ day: z.string() })),
  /** Most tokens first. The channel is null for threads outside Slack. */
  channels: z.array(spend.extend({ channel: z.string().nullable() })),
  /** Most tokens first. `name` is the person's or the key's, where it is known. */
  users: z.array(spend.extend({ user: z.string(), name: z.string().nullable() })),
});
export type UsageReport = z.infer<typeof usageReply>;
