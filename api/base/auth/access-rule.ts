import { ApiError } from "../../../lib/errors.ts";
import { type Caller, hasScope } from "./callers.ts";

/** A route is open to keys with any of `scopes`, and to the other kinds of caller in `callers`. */
export interface AccessRule {
  scopes?: string[];
  callers?: Exclude<Caller["kind"], "key">[];
  /** A person's call must name a thread that they see, unless this is set. Then the handler keeps them to what is theirs. */
  personal?: true;
}

export function isKeyless(rule: AccessRule): boolean {
  return rule.callers?.includes("anyone") ?? false;
}

export function admits({ scopes = [], callers = [] }: AccessRule, caller: Caller): boolean {
  return caller.kind === "key" ? scopes.some((scope) => hasScope(caller, scope)) : callers.includes(caller.kind);
}

export function checkAccess(route: string, rule: AccessRule, caller: Caller): void {
  if (admits(rule, caller)) return;
  const { scopes = [] } = rule;
  const names = scopes.map((scope) => (scope.endsWith(":") ? `${scope}*` : scope)).join(" or ");
  const who = caller.kind === "key" ? "an API key" : caller.kind === "person" ? "people" : "this token";
  const reason = caller.kind === "key" && names ? `needs the scope ${names}` : `is not open to ${who}`;
  throw new ApiError(403, "FORBIDDEN", `${route} ${reason}.`);
}
