import { z } from "zod";
import { PROXY_LIMITS } from "../proxy/link.ts";
import { identifier, queryInteger, threadKey, timestamp } from "./fields.ts";
import { pullRequestActs } from "./pull-requests.ts";

export const approvalStatus = z.enum(["pending", "approved", "denied", "expired"]);

/** For a tool call, `method` is TOOL, `host` the tool and `path` its method. For a workflow: WORKFLOW, its name, `start`. */
export const approval = z
  .object({
    id: z.string(),
    status: approvalStatus,
    thread_key: z.string().nullable(),
    execution_id: z.string().nullable(),
    method: z.string(),
    host: z.string(),
    path: z.string(),
    preview: z.string(),
    requester: z.string().nullable(),
    approvers: z.array(z.string()),
    decided_by: z.string().nullable(),
    created_at: timestamp,
    expires_at: timestamp,
    decided_at: timestamp.nullable(),
    /** What will happen, in words. */
    summary: z.string().nullable(),
    /** Whether the same operation is now allowed for the rest of the thread. */
    allows_thread: z.boolean(),
    /** Whether a post of its own shows it; see `postPayload`. */
    has_card: z.boolean(),
    /** Set once the request has been sent. `status` is its answer's, if one came. */
    outcome: z.object({ status: z.number().nullable() }).nullable(),
  })
  .meta({ id: "Approval" });
export type Approval = z.infer<typeof approval>;

export const approvalsQuery = z.object({
  thread_key: threadKey.optional(),
  status: approvalStatus.optional(),
  limit: queryInteger(100, 1, 1000),
});
export type ApprovalsQuery = z.infer<typeof approvalsQuery>;

export const decisionRequest = z
  .object({
    decision: z.enum(["approve", "deny"]),
    user_id: identifier.nullish(),
    /** With `thread`, the same operation by the same requester is not asked about again in that thread. */
    scope: z.enum(["once", "thread"]).default("once"),
  })
  .refine(({ decision, scope }) => decision === "approve" || scope === "once", {
    path: ["scope"],
    error: "is for the decision approve",
  });

const host = z.string().min(1).max(253);
const method = z.string().min(1).max(64);
const path = z.string().max(PROXY_LIMITS.pathBytes);
/** Names one tool call, on a tool host. */
const callToken = z.string().max(8192).optional();

/** One request as its proxy saw it. */
export const auditRecord = z.object({
  id: z.uuid(),
  at: z.iso.datetime(),
  thread_key: threadKey.nullable(),
  execution_id: identifier.nullable(),
  requester: identifier.nullable(),
  tool: identifier.nullable(),
  method,
  host,
  /** As the sandbox sent it, without the query. */
  path,
  /** Null if the client left first. */
  status: z.int().min(0).max(999).nullable(),
  /** The code of the proxy's own answer. Null if the upstream answered. */
  refusal: identifier.nullable(),
  secrets: z.array(identifier),
  dropped_headers: z.array(z.string()),
  duration_ms: z.int32().nonnegative(),
  /** What it did, in words, if a reader understood it. A proxy of the first release sends none. */
  summary: z.string().max(PROXY_LIMITS.summaryBytes).nullish(),
});

export const auditEntry = auditRecord.extend({ runtime_id: z.string() }).meta({ id: "AuditEntry" });
export type AuditEntry = z.infer<typeof auditEntry>;

export const auditQuery = z.object({
  thread_key: threadKey.optional(),
  requester: identifier.optional(),
  host: host.toLowerCase().optional(),
  method: method.toUpperCase().optional(),
  status: z.coerce.number().int().min(0).max(999).optional(),
  secret: identifier.optional(),
  /** Text anywhere in the host, path, summary, thread or requester. */
  q: z.string().max(256).optional(),
  since: z.iso.datetime({ offset: true }).optional(),
  until: z.iso.datetime({ offset: true }).optional(),
  cursor: z
    .string()
    .regex(/^\d{1,18}$/, "must be the cursor of an earlier reply")
    .optional(),
  limit: queryInteger(100, 1, 1000),
});
export type AuditQuery = z.infer<typeof auditQuery>;

export const auditPage = z.object({
  entries: z.array(auditEntry),
  cursor: z.string().nullable(),
  has_more: z.boolean(),
});
export type AuditPage = z.infer<typeof auditPage>;

// A proxy's questions; see proxy-link.ts.

export const certificateRequest = z.object({ host });

export const grantRequest = z.object({
  call_token: callToken,
  need: z.array(identifier).max(1000),
  /** SHA-256 digests, in hex, of tokens that an upstream answered with 401. */
  refused: z.array(identifier).max(1000).default([]),
});

export const auditBatch = z.object({
  /** `sent` is given for a request that was held, whose `id` is then the gate's `request_id`. */
  records: z.array(auditRecord.extend({ sent: z.boolean().optional() })).max(PROXY_LIMITS.auditBatchRows),
  /** How many did not fit in the spool since the last batch. */
  lost: z.int().nonnegative(),
});

export type ProxyAuditRecord = z.infer<typeof auditBatch>["records"][number];

export const gateRequest = z.object({
  /** The same each time that one request is asked about. */
  request_id: z.uuid(),
  call_token: callToken,
  /** As of the request's arrival. */
  requester: identifier.nullable(),
  execution_id: identifier.nullable(),
  method,
  host,
  path,
  is_write: z.boolean(),
  /** A proxy of the first release never sends this. */
  pull_requests: pullRequestActs.optional(),
  /** Present if a rule says to ask. */
  ask: z
    .object({
      approvers: z.array(identifier).optional(),
      fingerprint: identifier,
      /** With the query. */
      path,
      preview: z.string().max(PROXY_LIMITS.previewBytes),
      /** What will happen, as one line of plain text. A proxy of the first release sends neither this nor `operation`. */
      summary: z.string().max(PROXY_LIMITS.summaryBytes).optional(),
      /** The same for requests that do the same thing, such as pushes to one branch. Absent if that cannot be told. */
      operation: identifier.optional(),
    })
    .optional(),
});
export type GateRequest = z.infer<typeof gateRequest>;

/** A refusal is an error reply. While the answer is `pending`, the proxy asks again. */
export const gateReply = z.object({ status: z.enum(["allowed", "pending"]) });
export type GateReply = z.infer<typeof gateReply>;
