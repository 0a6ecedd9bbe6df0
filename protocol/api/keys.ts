import { z } from "zod";
import { timestamp } from "./fields.ts";

export const keyInfo = z.object({
  id: z.string(),
  name: z.string(),
  scopes: z.array(z.string()),
  own: z.boolean(),
  created_at: timestamp,
});
export type KeyInfo = z.infer<typeof keyInfo>;
