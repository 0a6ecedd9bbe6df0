import { z } from "zod";
import { cleanText } from "../../lib/text.ts";
import { variableName } from "../secrets/fields.ts";
import { textUpTo, threadKey, timestamp } from "./fields.ts";

/** @limit Secrets */
export const CONFIG_LIMITS = {
  /** A stored value. */
  valueBytes: 64 * 1024,
  /** Stored values. */
  entries: 20_000,
} as const;

/** Narrowest first. */
export const CONFIG_SCOPES = ["user", "agent", "thread", "channel", "global"] as const;
export type ConfigScope = (typeof CONFIG_SCOPES)[number];
const scope = z.enum(CONFIG_SCOPES, { error: `must be one of ${CONFIG_SCOPES.join(", ")}` });

/** Names one entry. `scopeId` is a person's id, a runtime id, a thread key or a channel's id. */
export const configAddress = z
  .object({ scope, scopeId: z.preprocess((id) => (id === "" ? null : id), threadKey.nullish()), key: variableName })
  .superRefine(({ scope, scopeId }, context) => {
    if ((scope === "global") === !scopeId) return;
    const message = scopeId ? "must be left out for the scope global" : `is required for the scope ${scope}`;
    context.addIssue({ code: "custom", path: ["scopeId"], message });
  });

export const configRequest = configAddress.safeExtend({
  value: textUpTo(CONFIG_LIMITS.valueBytes)
    .trim()
    .min(1, "must not be empty")
    .refine((value) => cleanText(value) === value, "must be text, with no NUL; encode binary data as base64"),
  isSecret: z.boolean().nullish(),
});

export const configFilter = z.object({
  scope: scope.optional(),
  scopeId: z.string().nullish(),
  key: z.string().optional(),
});

export const configEntry = z
  .object({
    scope,
    scopeId: z.string().nullable(),
    key: z.string(),
    isSecret: z.boolean(),
    /** Absent for a secret. */
    value: z.string().optional(),
    /** Its token endpoint has refused it. */
    needsLogin: z.boolean(),
    updatedAt: timestamp,
  })
  .meta({ id: "ConfigEntry" });
export type ConfigEntry = z.infer<typeof configEntry>;

export const configSavedReply = configEntry.extend({
  ok: z.literal(true),
  /** False if no declaration uses this name, which may be a slip. */
  declared: z.boolean(),
});

export const configListReply = z.object({
  configs: z.array(configEntry),
  /** The declared names that have a value in Bobbin's environment. */
  environment: z.array(z.object({ key: z.string(), needsLogin: z.boolean() })),
});

export const configDeletedReply = z.object({ ok: z.literal(true), deleted: z.boolean() });
export const keyRotatedReply = z.object({ ok: z.literal(true), resealed: z.number(), next_step: z.string() });
