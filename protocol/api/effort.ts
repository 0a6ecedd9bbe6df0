import { z } from "zod";

/** How hard a model thinks. Lowest first. */
export const EFFORTS = ["low", "medium", "high", "xhigh", "max"] as const;
export const effort = z.enum(EFFORTS, { error: `must be one of ${EFFORTS.join(", ")}` });
export type Effort = z.infer<typeof effort>;
