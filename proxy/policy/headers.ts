import type { IncomingHttpHeaders } from "node:http";
import { matchesGlob } from "../../protocol/proxy/patterns.ts";
import type { ResolvedSecret } from "../../protocol/secrets/resolved.ts";

/** Without these, HTTP, git, gRPC or WebSockets would break. */
const PROTOCOL_HEADERS = [
  "accept",
  "accept-encoding",
  "content-encoding",
  "content-length",
  "content-range",
  "content-type",
  "git-protocol",
  "grpc-*",
  "if-*",
  "last-event-id",
  "range",
  "sec-websocket-*",
  "user-agent",
];

/** Returns the names of those dropped. A header that carries a secret's placeholder stays. */
export function dropUnlistedHeaders(
  headers: IncomingHttpHeaders,
  allowed: string[],
  secrets: ResolvedSecret[],
): string[] {
  const carriers = secrets.flatMap((secret) => {
    if (secret.kind !== "replace") return [];
    if (!secret.matchHeaders.includes("*")) return secret.matchHeaders;
    const holds = (name: string): boolean => String(headers[name]).includes(secret.placeholder);
    return ["authorization", ...Object.keys(headers).filter((name) => !name.includes("*") && holds(name))];
  });
  if (secrets.some(({ kind }) => kind === "aws_sigv4")) carriers.push("authorization", "x-amz-*");
  const patterns = [...PROTOCOL_HEADERS, ...allowed, ...carriers];
  const dropped = Object.keys(headers).filter((name) => !patterns.some((pattern) => matchesGlob(pattern, name)));
  for (const name of dropped) delete headers[name];
  return dropped;
}
