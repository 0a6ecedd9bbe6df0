import { z } from "zod";
import { identifier, jsonObject, okReply, threadKey } from "./fields.ts";

/** What `call` takes as a command of its own, so no tool may have one of these names. */
export const CALL_VERBS = ["help", "tools", "discover", "share", "download", "goal", "workflow"] as const;

/** Keyed by the tool's name. */
export const toolsReply = z.record(z.string(), z.object({ description: z.string(), methods: z.array(z.string()) }));
export type ToolsReply = z.infer<typeof toolsReply>;

export const toolMethod = z.object({
  name: z.string(),
  description: z.string(),
  read_only: z.boolean(),
  timeout_seconds: z.number(),
  input_schema: jsonObject,
});
export type ToolMethod = z.infer<typeof toolMethod>;

export const toolDetail = z.object({
  tool: z.string(),
  description: z.string(),
  /** What an outside MCP server says of how to use it. */
  instructions: z.string().optional(),
  methods: z.array(toolMethod),
  /** For an agent, the methods that were left out to spare its context, and as many of their names as fit. */
  more: z.object({ count: z.int(), names: z.array(z.string()) }).optional(),
});
export type ToolDetail = z.infer<typeof toolDetail>;

/** For whom a key calls, which selects secrets and approvers. Only `frontend` and `admin` may say. */
export const toolQuery = z.object({ thread_key: threadKey.optional(), user_id: identifier.optional() });

/** With `q`, only the methods that have that name, or any of those words. */
export const toolDetailQuery = toolQuery.extend({ q: z.string().max(200).optional() });

/** With `log`, what the tool printed comes with its result or its error. */
export const toolCallQuery = toolQuery.extend({ log: z.stringbool().default(false) });
export const toolCallReply = z.object({
  tool: z.string(),
  method: z.string(),
  result: z.unknown(),
  log: z.string().optional(),
});
export type ToolCallReply = z.infer<typeof toolCallReply>;

export const toolReport = z.object({
  name: z.string(),
  /** `missing_secrets` is judged by the global scope: a person or a channel with a value of its own still has the tool. */
  status: z.enum(["ready", "loading", "missing_secrets", "broken"]),
  description: z.string().nullable(),
  /** The overlay's folder and the tool's file. Both are null for one that is built in. */
  overlay: z.string().nullable(),
  path: z.string().nullable(),
  /** The hash of its source. */
  version: z.string().nullable(),
  /** Why it is broken. */
  error: z.string().nullable(),
  /** The names of all that it declares. */
  secrets: z.array(z.string()),
  missing_secrets: z.array(z.string()),
  /** The files of the same name that it replaces, or `built-in`. */
  shadows: z.array(z.string()),
  methods: z.array(toolMethod),
});
export type ToolReport = z.infer<typeof toolReport>;

/** The reply of `GET /admin/tools` and of `POST /admin/reload-tools`. */
export const adminToolsReply = okReply.extend({ tools: z.array(toolReport) });
export type AdminToolsReply = z.infer<typeof adminToolsReply>;

/** Vendors name their MCP servers with dots, spaces and slashes, which a harness does not take in a tool's name. */
export function asToolName(written: string): string {
  return written
    .split(/[\s./@:]+/)
    .filter(Boolean)
    .join("_");
}
