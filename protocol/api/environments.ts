import { z } from "zod";
import { timestamp } from "./fields.ts";

export const environmentReport = z.object({
  /** An overlay's name for it, or the address of a repository that threads have used. */
  name: z.string(),
  /** Of its latest build. An earlier snapshot serves while that is `building` or `failed`. */
  status: z.enum(["building", "ready", "failed"]),
  /** When the snapshot that serves threads was made. */
  built_at: timestamp.nullable(),
  error: z.string().nullable(),
  repos: z.array(z.string()),
  /** The size of the snapshot that serves threads. */
  bytes: z.number().nullable(),
});
export type EnvironmentReport = z.infer<typeof environmentReport>;

export const environmentsReply = z.object({ environments: z.array(environmentReport) });
export type EnvironmentsReply = z.infer<typeof environmentsReply>;

/** With the end of what its latest build printed. */
export const environmentDetail = environmentReport.extend({ log: z.string() });
export type EnvironmentDetail = z.infer<typeof environmentDetail>;
