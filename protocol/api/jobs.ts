import { z } from "zod";
import { JOB_LIMITS } from "./job-limits.ts";

export const jobRequest = z.object({ command: z.string().min(1).max(JOB_LIMITS.commandCharacters) });
export const jobReply = z.object({ id: z.string() });

export const jobEnd = z.object({
  exit_code: z.int().min(0).max(255),
  /** The end of what it printed. */
  output: z.string().max(JOB_LIMITS.outputBytes),
});
export type JobEnd = z.infer<typeof jobEnd>;

/** Null if the end was reported before, or the thread may not be woken. */
export const jobEndReply = z.object({ execution_id: z.string().nullable() });
