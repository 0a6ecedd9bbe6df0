import { z } from "zod";
import { identifier, textUpTo } from "./fields.ts";

/** What only a front end knows of its platform's people and channels. Each comes as a `request` delivery. */
export const directoryRequest = z.discriminatedUnion("action", [
  /** `name` is `#channel` or `@person`. The delivery names no channel. */
  z.object({ action: z.literal("resolve_name"), name: z.string() }),
  /** Whether this person could ask for a turn in the delivery's channel now. */
  z.object({ action: z.literal("check_access"), user_id: z.string() }),
]);
export type DirectoryRequest = z.infer<typeof directoryRequest>;

/** `problem` says why there is no id. */
export const nameReply = z.union([z.object({ id: identifier }), z.object({ problem: z.string() })]);
export type NameReply = z.infer<typeof nameReply>;

/** `barred` is the reason, or null if they may. */
export const accessReply = z.object({ barred: z.string().nullable() });

/** Logged, and posted in the operator's channel once for each id. */
export const operatorNotice = z.object({ id: identifier, text: textUpTo(4000).min(1) });
