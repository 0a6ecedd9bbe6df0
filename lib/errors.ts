import { z } from "zod";

/** An error with an HTTP status. The API throws it to refuse a request, and the client throws it on a refusal. */
export class ApiError extends Error {
  override readonly name = "ApiError";
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** One line that names each field at fault. */
export function describeIssues(error: z.ZodError): string {
  const lines = error.issues.slice(0, 5).map((issue) => {
    const path = z.core.toDotPath(issue.path);
    return path ? `${path}: ${issue.message}` : issue.message;
  });
  return lines.join("; ");
}

/** An error map for zod, whose own words for a missing field are "expected string, received undefined". */
export function sayRequired({ code, input }: { code?: string; input?: unknown }): string | undefined {
  return code === "invalid_type" && input === undefined ? "is required" : undefined;
}
