import { ApiError } from "../../../lib/errors.ts";
import { type Caller, hasScope, ownerFilter } from "../../base/auth/callers.ts";
import type { Queries } from "../../base/db/database.ts";
import { findRun, type Run, runNotFound } from "../store/runs.ts";

export function mayUse(caller: Caller, name: string): boolean {
  return hasScope(caller, "admin") || hasScope(caller, `workflows:${name}`);
}

export function requireUse(caller: Caller, name: string): void {
  if (!mayUse(caller, name)) throw new ApiError(403, "FORBIDDEN", `This key needs the scope workflows:${name}.`);
}

/** The workflows that a key is kept to. Nothing if it may use all. */
export function namesOpenTo(caller: Caller): string[] | undefined {
  if (caller.kind !== "key" || mayUse(caller, "*")) return undefined;
  return caller.scopes.flatMap((scope) => /^workflows:(.+)/.exec(scope)?.[1] ?? []);
}

/** The thread that an agent is kept to. Nothing for a key. */
export function threadOf(caller: Caller): string | undefined {
  if (caller.kind !== "agent") return undefined;
  if (caller.threadKey === null) throw new ApiError(403, "FORBIDDEN", "This sandbox has no thread yet.");
  return caller.threadKey;
}

export async function requireRun(db: Queries, caller: Caller, id: string): Promise<Run> {
  const threadKey = threadOf(caller);
  const run = await findRun(db, id);
  if (!run) throw runNotFound(id);
  requireOwn(caller, run);
  if (threadKey === undefined) requireUse(caller, run.workflow_name);
  else if (run.thread_key !== threadKey)
    throw new ApiError(403, "FORBIDDEN", "This run is not of this token's thread.");
  return run;
}

export function requireOwn(caller: Caller, run: Run): void {
  const keyId = ownerFilter(caller);
  if (keyId === undefined || run.origin.key === keyId) return;
  throw new ApiError(403, "FORBIDDEN", "This key reaches only the threads and runs that it started.");
}
