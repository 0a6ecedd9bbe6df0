import { z } from "zod";
import { PROXY_LIMITS } from "../proxy/link.ts";
import { identifier } from "./fields.ts";

const count = z.int().nonnegative();
const modelName = z.string().max(256).nullable();

/** What a provider's reply says that a call used. `input_tokens` leaves out cached tokens. */
const modelCall = z.object({
  id: z.uuid(),
  /** The turn that was running as the call began. */
  execution_id: identifier.nullable(),
  attempt: z.int32().nullable(),
  requester: z.string().nullable(),
  host: z.string().max(253),
  provider: identifier,
  model: modelName,
  /** The model that the request's path names, where it does. */
  path_model: modelName,
  status: z.int32(),
  input_tokens: count,
  output_tokens: count,
  cache_read_input_tokens: count,
  cache_creation_input_tokens: count,
  /** The part of `cache_creation_input_tokens` that is kept for an hour, and costs more. */
  cache_creation_1h_tokens: count,
  web_searches: count,
  started_at: z.iso.datetime(),
  ended_at: z.iso.datetime().nullable(),
});
export type ModelCall = z.infer<typeof modelCall>;

/** A proxy's report. A call may be reported again, with higher figures. */
export const meterRequest = z.object({
  calls: z.array(modelCall).max(PROXY_LIMITS.auditBatchRows),
  /** Asks whether one more call may be made, for this turn or between turns. */
  next: z.object({ execution_id: identifier.nullable() }).optional(),
});
export type MeterRequest = z.infer<typeof meterRequest>;

/** `over_budget` says why the next call may not be made. */
export const meterReply = z.object({ over_budget: z.string().nullable() });
export type MeterReply = z.infer<typeof meterReply>;
