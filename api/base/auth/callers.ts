import { ApiError } from "../../../lib/errors.ts";
import type { ToolCallClaims } from "./tokens.ts";

export interface KeyCaller {
  kind: "key";
  id: string;
  name: string;
  scopes: string[];
  /** It reaches only the threads and runs that it started. */
  own: boolean;
}

/** Someone signed in as themselves. `id` is their requester id: Slack's own, or `oidc:…`. */
export interface PersonCaller {
  kind: "person";
  id: string;
  name: string;
  email: string | null;
}

export type Caller =
  | { kind: "anyone" }
  | KeyCaller
  | PersonCaller
  /** `threadKey` is null while the sandbox is in the warm pool. */
  | { kind: "agent"; sandboxId: string; threadKey: string | null }
  | { kind: "enrolment" | "runner" | "tool_host_enrolment" | "tool_host" | "proxy"; sandboxId: string }
  | ({ kind: "tool_call" } & ToolCallClaims);

const SCOPE = /^(\*|admin|frontend|agent(:(execute|status|stop))?|(tools|workflows):(\*|[\w.-]+))$/;

export function isScope(text: string): boolean {
  return SCOPE.test(text);
}

/** `wanted` may be `tools:` or `workflows:`, which any scope of that family satisfies. */
export function hasScope(caller: Caller, wanted: string): boolean {
  if (caller.kind !== "key") return false;
  const [family] = wanted.split(":");
  return caller.scopes.some(
    (held) =>
      held === "*" ||
      held === wanted ||
      held === `${family}:*` ||
      (held === "agent" && family === "agent") ||
      (wanted.endsWith(":") && held.startsWith(wanted)),
  );
}

export function mayActForPeople(caller: Caller): boolean {
  return hasScope(caller, "frontend") || hasScope(caller, "admin");
}

const NOT_A_PERSON = /^(key|workflow):/;

/** Whose secrets, budget and approvals apply. For most keys `user_id` is only a label. */
export function requesterOf(caller: Caller, userId: string | null | undefined): string {
  if (caller.kind === "person") {
    if (userId && userId !== caller.id) throw new ApiError(403, "FORBIDDEN", "user_id: you can act only as yourself.");
    return caller.id;
  }
  if (caller.kind !== "key") throw new ApiError(403, "FORBIDDEN", "Only an API key can ask for this.");
  if (!userId || !mayActForPeople(caller)) return `key:${caller.id}`;
  if (NOT_A_PERSON.test(userId))
    throw new ApiError(422, "INVALID_REQUEST", "user_id: must not start with key: or workflow:");
  return userId;
}

export function isPerson(requester: string): boolean {
  return !NOT_A_PERSON.test(requester);
}

/** Keys and people are limited by conversations/threads/reach.ts, before any handler runs. A token reaches its own. */
export function mayReachThread(caller: Caller, threadKey: string): boolean {
  return caller.kind === "key" || caller.kind === "person" || ("threadKey" in caller && caller.threadKey === threadKey);
}

export function requireThread(caller: Caller, threadKey: string): void {
  if (!mayReachThread(caller, threadKey)) throw new ApiError(403, "FORBIDDEN", "This token is for another thread.");
}

/** The key whose threads and runs a list is kept to, if any. */
export function ownerFilter(caller: Caller): string | undefined {
  return caller.kind === "key" && caller.own ? caller.id : undefined;
}
