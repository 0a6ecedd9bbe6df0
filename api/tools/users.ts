import { ApiError } from "../../lib/errors.ts";
import { type Caller, hasScope, mayActForPeople, requesterOf } from "../base/auth/callers.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import { type SandboxScope, scopeFor, scopeOfSandbox } from "../conversations/sandboxes/scope.ts";
import type { Overlays } from "../overlays/overlays.ts";

/** An agent, a key or a workflow, as it stands towards the tools. */
export interface ToolUser {
  scope: SandboxScope;
  /** Set for an agent. */
  agentSandboxId?: string;
  /** Why it may not use a tool, if so. */
  forbids(tool: string): string | undefined;
}

/** For a call that belongs to no turn. */
export function scopeOutsideTurns(threadKey: string | null, requester: string | null): SandboxScope {
  return { ...scopeFor(null, threadKey, requester), turnId: null, attempt: null };
}

export async function userOf(
  db: Queries,
  overlays: Overlays,
  caller: Caller,
  { thread_key, user_id }: { thread_key?: string; user_id?: string },
): Promise<ToolUser> {
  if ((thread_key ?? user_id) !== undefined && !mayActForPeople(caller)) {
    throw new ApiError(403, "FORBIDDEN", "thread_key and user_id are for a key with the scope frontend or admin.");
  }
  if (caller.kind === "agent") return agentUser(db, overlays, caller.sandboxId);
  return {
    scope: scopeOutsideTurns(thread_key ?? null, requesterOf(caller, user_id)),
    forbids: (tool) =>
      hasScope(caller, "admin") || hasScope(caller, `tools:${tool}`)
        ? undefined
        : `This key needs the scope tools:${tool}.`,
  };
}

async function agentUser(db: Queries, overlays: Overlays, agentSandboxId: string): Promise<ToolUser> {
  const scope = await scopeOfSandbox(db, agentSandboxId);
  const assignment = await db.first<{ persona_id: string | null }>(sql`
    select persona_id from runtimes join assignments using (thread_key, generation) where runtimes.id = ${agentSandboxId}`);
  const id = assignment?.persona_id;
  if (!id) return { scope, agentSandboxId, forbids: () => undefined };
  const persona = (await overlays.current()).personas.get(id);
  const forbids = (tool: string): string | undefined => {
    if (!persona) return `This thread's persona, ${id}, has been removed, so it may use no tool.`;
    if (!persona.tools || persona.tools.includes(tool)) return undefined;
    return `The persona ${id} may not use ${tool}. Its tools are: ${persona.tools.join(", ") || "none"}.`;
  };
  return { scope, agentSandboxId, forbids };
}
