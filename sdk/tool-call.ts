import { mediaTypeOf } from "../lib/media-types.ts";
import { placeholderFor } from "../protocol/secrets/resolved.ts";
import type { CallContext } from "../protocol/tool-host/link.ts";

export interface NewAttachment {
  name: string;
  data: string | Uint8Array;
  /** The default goes by the name's extension. */
  mimeType?: string;
  /** Sends the file to the thread along with the running turn's answer. */
  share?: boolean;
}

export interface SavedAttachment {
  id: string;
  name: string;
  mimeType: string;
  size: number;
}

export interface CurrentCall {
  tool: string;
  /** Absent while the tool is loaded only to be described. */
  context?: CallContext;
  /** Gives the body of a 2xx answer, and throws any other. */
  askApi(method: string, path: string, body?: object): Promise<Buffer>;
}

let current: CurrentCall | undefined;

/** For the tool host. A process serves one call. */
export function enterCall(call: CurrentCall): void {
  current = call;
}

function callFor(name: string): CurrentCall {
  if (current) return current;
  throw new Error(`${name}() works only in a tool. A workflow reaches secrets and threads with ctx.callTool.`);
}

/**
 * The placeholder of one of this tool's secrets, else a stored setting that is no secret, else `fallback`. The proxy
 * swaps a placeholder for the real value on the way out.
 */
export function secret(name: string, fallback?: string): string {
  const { tool, context } = callFor("secret");
  // Top-level code may make a client with it, and no value is known yet.
  if (!context) return fallback ?? placeholderFor(name);
  const value = [context.placeholders, context.settings].find((values) => Object.hasOwn(values, name))?.[name];
  const found = value ?? fallback;
  if (found !== undefined) return found;
  throw new Error(
    `The tool ${tool} has no value for ${name}. It must be stored, and if it is secret, declared in the tool's secrets with a placeholder.`,
  );
}

/** The thread that the call is made for. Null for a call from outside any thread. */
export function currentThreadKey(): string | null {
  return callFor("currentThreadKey").context?.threadKey ?? null;
}

/** A person's id, `key:<id>` or `workflow:<name>`. Null for an agent's call between turns. */
export function currentRequester(): string | null {
  return callFor("currentRequester").context?.requester ?? null;
}

/** Stores a file with the current thread. The agent fetches it with `call download`. */
export async function saveAttachment({ name, data, mimeType, share = false }: NewAttachment): Promise<SavedAttachment> {
  const { askApi, context } = callFor("saveAttachment");
  if (!context?.threadKey) throw new Error(`${name} cannot be saved, because this call is not made for a thread.`);
  const reply = await askApi("POST", "/agent/attachments/upload", {
    thread_key: context.threadKey,
    name,
    mime_type: mimeType ?? mediaTypeOf(name),
    data: Buffer.from(data).toString("base64"),
    share,
  });
  const { id, mime_type, size } = JSON.parse(reply.toString());
  return { id, name, mimeType: mime_type, size };
}

/** The bytes of one of the current thread's attachments. */
export async function readAttachment(id: string): Promise<Buffer> {
  return callFor("readAttachment").askApi("GET", `/agent/attachments/${encodeURIComponent(id)}/download`);
}
