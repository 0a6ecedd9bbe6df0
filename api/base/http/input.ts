import type { z } from "zod";
import { ApiError, describeIssues, sayRequired } from "../../../lib/errors.ts";
import { decodeTextFile, errorMessage } from "../../../lib/text.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";

/** Takes JSON whatever the content type says, as `curl -d` sends a wrong one. An empty body is `{}`. */
export function parseJson(bytes: Uint8Array): unknown {
  let value: unknown;
  try {
    value = JSON.parse(decodeTextFile(bytes, "it").trim() || "{}");
  } catch (error) {
    // The parser's message can quote the body, which may hold a secret.
    const reason = errorMessage(error).replace(/, (\.\.\.)?".*$/s, "");
    throw new ApiError(400, "INVALID_JSON", `The body is not valid JSON: ${reason}`);
  }
  if (isDeeperThan(value, LIMITS.jsonDepth)) {
    throw new ApiError(422, "INVALID_REQUEST", `The body is nested more than ${LIMITS.jsonDepth} levels deep.`);
  }
  return value;
}

export function validate<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const parsed = schema.safeParse(value, { error: sayRequired });
  if (parsed.success) return parsed.data;
  const message = describeIssues(parsed.error);
  const isTooLarge = parsed.error.issues.some((issue) => issue.code === "custom" && issue.params?.tooLarge);
  throw isTooLarge ? new ApiError(413, "PAYLOAD_TOO_LARGE", message) : new ApiError(422, "INVALID_REQUEST", message);
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (value === null || typeof value !== "object") return false;
  return depth === 0 || Object.values(value).some((item) => isDeeperThan(item, depth - 1));
}
