import { z } from "zod";
import { type DiffQuery, diffReply, filesReply } from "../api/workspace.ts";

/**
 * What the API wants to know of a workspace. The sandbox that has the volume claims these from `READS_PATH`, and posts
 * each answer there under its id. They do not travel over the link, where a large one would hold up a turn's reports.
 */
export type Read =
  ({ kind: "diff" } & DiffQuery) | { kind: "files"; path: string } | { kind: "piece"; path: string; offset: number };

export interface ClaimedReads {
  reads: { id: string; read: Read }[];
}

export const refusalCode = z.enum(["FILE_NOT_FOUND", "NOT_A_FILE", "WORKSPACE_UNREADABLE", "SANDBOX_OUTDATED"]);
export type RefusalCode = z.infer<typeof refusalCode>;

export const readAnswer = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("diff"), reply: diffReply }),
  z.object({ kind: z.literal("files"), reply: filesReply }),
  z.object({
    kind: z.literal("piece"),
    /** `data` is base64. `version` changes when the file does. */
    reply: z.object({ data: z.string(), size: z.int().nonnegative(), version: z.string().max(200) }),
  }),
  z.object({ kind: z.literal("refusal"), code: refusalCode, message: z.string().max(2000) }),
]);
export type ReadAnswer = z.infer<typeof readAnswer>;
export type ReplyTo<Kind extends Read["kind"]> = Extract<ReadAnswer, { kind: Kind }>["reply"];
