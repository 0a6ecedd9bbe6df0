import { ApiError } from "../../lib/errors.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { type Caller, hasScope, mayActForPeople } from "../base/auth/callers.ts";
import type { Queries } from "../base/db/database.ts";
import { originOf, withPersona } from "../conversations/origin.ts";
import { type SandboxScope, scopeFor, scopeOfSandbox } from "../conversations/sandboxes/scope.ts";
import type { Overlays } from "../overlays/overlays.ts";

/** Who calls a tool (an agent, a key or a workflow), and which tools they may use. */
export interface ToolUser {
  scope: SandboxScope;
  /** Set for an agent. */
  agentSandboxId?: string;
  /** Why it may not use a tool, if so. */
  forbids(tool: string): string | undefined;
}

/** For a call that belongs to no turn. */
function scopeOutsideTurns(threadKey: string | null, origin: Origin): SandboxScope {
  return { ...scopeFor(null, threadKey, origin), turnId: null, attempt: null, origin };
}

export async function workflowUser(overlays: Overlays, threadKey: string | null, origin: Origin): Promise<ToolUser> {
  return { scope: scopeOutsideTurns(threadKey, origin), forbids: await limitsOf(overlays, origin.personas) };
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
    scope: scopeOutsideTurns(thread_key ?? null, originOf(caller, thread_key ?? null, { user_id })),
    forbids: (tool) =>
      hasScope(caller, "admin") || hasScope(caller, `tools:${tool}`)
        ? undefined
        : `This key needs the scope tools:${tool}.`,
  };
}

async function agentUser(db: Queries, overlays: Overlays, agentSandboxId: string): Promise<ToolUser> {
  const { persona, ...scope } = await scopeOfSandbox(db, agentSandboxId);
  const origin = scope.origin && withPersona(scope.origin, persona);
  return { scope: { ...scope, origin }, agentSandboxId, forbids: await limitsOf(overlays, origin?.personas ?? []) };
}

async function limitsOf(overlays: Overlays, personaIds: string[]): Promise<ToolUser["forbids"]> {
  if (personaIds.length === 0) return () => undefined;
  const { personas } = await overlays.current();
  const whyNot = (id: string, tool: string): string | undefined => {
    const persona = personas.get(id);
    if (!persona) return `This thread's persona, ${id}, has been removed, so it may use no tool.`;
    if (!persona.tools || persona.tools.includes(tool)) return undefined;
    return `The persona ${id} may not use ${tool}. Its tools are: ${persona.tools.join(", ") || "none"}.`;
  };
  return (tool) => personaIds.map((id) => whyNot(id, tool)).find(Boolean);
}
