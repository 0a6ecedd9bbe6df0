import { ApiError } from "../../../lib/errors.ts";
import { type Caller, hasScope } from "./callers.ts";

/** A route is open to keys with any of `scopes`, and to the kinds of token in `callers`. */
export interface AccessRule {
  scopes?: string[];
  callers?: Exclude<Caller["kind"], "key">[];
}

export function isKeyless(rule: AccessRule): boolean {
  return rule.callers?.includes("anyone") ?? false;
}

export function checkAccess(route: string, { scopes = [], callers = [] }: AccessRule, caller: Caller): void {
  if (caller.kind === "key" ? scopes.some((scope) => hasScope(caller, scope)) : callers.includes(caller.kind)) return;
  const names = scopes.map((scope) => (scope.endsWith(":") ? `${scope}*` : scope)).join(" or ");
  const who = caller.kind === "key" ? "an API key" : "this token";
  const reason = caller.kind === "key" && names ? `needs the scope ${names}` : `is not open to ${who}`;
  throw new ApiError(403, "FORBIDDEN", `${route} ${reason}.`);
}
