import { z } from "zod";
import { bootError, bootState } from "../runner/link.ts";
import { identifier, timestamp } from "./fields.ts";

export const agentStatus = z.enum(["idle", "busy", "offline", "waiting_for_credentials"]);

export const credentialStatus = z.object({
  agentId: z.string(),
  name: z.string(),
  status: agentStatus,
  missing: z.array(z.string()),
  /** The harness. */
  provider: z.string(),
  lastCheckedAt: timestamp.nullable(),
});
export type CredentialStatus = z.infer<typeof credentialStatus>;
export const credentialStatusList = z.object({ agents: z.array(credentialStatus) });

/** Each one also makes the API look at the vault again, and send a `state` if anything has changed. */
export const credentialReport = z.object({ ready: z.boolean(), missing: z.array(identifier).max(32).default([]) });

/** One sandbox's runner. */
export const agent = credentialStatus.extend({
  threadKey: z.string().nullable(),
  sandbox: z.enum(["pending", "starting", "live", "stopping", "stopped"]),
  stopReason: z.string().nullable(),
  warm: z.boolean(),
  bootState,
  promptAttempts: z.number(),
  lastError: bootError.nullable(),
  events: z.array(z.object({ seq: z.number(), state: bootState, detail: z.string().nullable(), at: timestamp })),
  createdAt: timestamp,
});
export type Agent = z.infer<typeof agent>;

export const trustRequest = z.object({ user_id: identifier.nullish() });
