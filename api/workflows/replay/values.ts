import { inspect } from "node:util";
import type { z } from "zod";
import { describeIssues } from "../../../lib/errors.ts";
import { byteLength, errorMessage, truncateBytes } from "../../../lib/text.ts";
import { WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";
import { isNonRetryable, NonRetryableError } from "../../../sdk/workflow.ts";
import type { Result } from "./host.ts";

/** `what` names the value in the error. */
export function encodeValue(value: unknown, what: string): string | null {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (error) {
    throw new NonRetryableError(`${what} cannot be stored as JSON: ${errorMessage(error)}`);
  }
  if (text !== undefined && byteLength(text) > WORKFLOW_LIMITS.valueBytes) {
    throw new NonRetryableError(`${what} is over the limit of ${WORKFLOW_LIMITS.valueBytes} bytes as JSON.`);
  }
  return text ?? null;
}

export function decodeValue(text: string | null): unknown {
  return text === null ? undefined : JSON.parse(text);
}

export function describeError(error: unknown): string {
  const isPlainData = typeof error === "object" && error !== null && !(error instanceof Error);
  const text = isPlainData ? inspect(error, { breakLength: Infinity }) : errorMessage(error);
  // `fetch` says only "fetch failed", and keeps the reason in its cause.
  const cause = error instanceof Error && error.cause instanceof Error ? errorMessage(error.cause) : "";
  return truncateBytes(text.includes(cause) ? text : `${text}: ${cause}`, WORKFLOW_LIMITS.errorBytes);
}

/** An error keeps its name, message and code. */
export function encodeError(error: unknown): string {
  const { name = "Error", code } =
    error instanceof Error ? (error as NodeJS.ErrnoException) : ({} as Partial<NodeJS.ErrnoException>);
  return JSON.stringify({
    name,
    message: describeError(error),
    code: typeof code === "string" || Number.isFinite(code) ? code : undefined,
    isFinal: isNonRetryable(error) || undefined,
  });
}

export function decodeError(text: string | null): Error {
  const { message, isFinal, ...fields } = JSON.parse(text ?? "{}");
  return Object.assign(isFinal ? new NonRetryableError(message) : new Error(message), fields);
}

export function namedError(name: string, message: string): Error {
  return Object.assign(new Error(message), { name });
}

export function failure(error: unknown): Result {
  return { status: "failed", value: encodeError(error) };
}

/** Overlays are not type-checked, so what a handler passes is checked here. */
export function checked<Schema extends z.ZodType>(schema: Schema, value: unknown, what: string): z.output<Schema> {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new NonRetryableError(`${what}: ${describeIssues(parsed.error)}`);
}
