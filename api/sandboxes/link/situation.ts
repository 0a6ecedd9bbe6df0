import type { StoredPart } from "../../../protocol/api/content.ts";
import type { Waiting } from "../../../protocol/api/events.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { checkCredentials } from "../../../protocol/runner/credentials.ts";
import { isPullRef } from "../../../protocol/runner/git-address.ts";
import type { SandboxState } from "../../../protocol/runner/link.ts";
import type { Core } from "../../base/core.ts";
import { sql } from "../../base/db/sql.ts";
import { SANDBOX_COLUMNS, type SandboxRow } from "../../conversations/sandboxes/rows.ts";
import { SANDBOX_ORIGIN, scopeFor } from "../../conversations/sandboxes/scope.ts";
import { environmentAt } from "../../conversations/threads/environment.ts";
import { isInSandbox, type TurnRow } from "../../conversations/turns/rows.ts";
import { type Spoken, withSpeaker } from "../../conversations/turns/turn-text.ts";
import type { Overlays } from "../../overlays/overlays.ts";
import type { Vault } from "../../secrets/index.ts";
import type { RunnerEnd } from "./runner-end.ts";

const LONG_CACHES = ["claude-code", "pi-mono"];

type Turn = Pick<TurnRow, "id" | "status" | "generation" | "attempts" | "runtime_id" | "salvaging" | "waiting">;

/** All that a runner should know, as the database has it now. */
export interface Situation {
  sandbox: SandboxRow;
  state: SandboxState;
  missing: string[];
  /** The thread's unfinished turns, oldest first. */
  turns: Turn[];
  /** That of the first of them. */
  origin: Origin | null;
  /** The one that is in this sandbox. */
  running: Turn | undefined;
  steers: { id: string; parts: StoredPart[] }[];
  waiting: Waiting | null;
}

export async function readSituation(
  { db, settings }: Pick<Core, "db" | "settings">,
  { vault, overlays }: { vault: Vault; overlays: Overlays },
  { sandboxId, isReleased }: Pick<RunnerEnd, "sandboxId" | "isReleased">,
): Promise<Situation> {
  const { turns, steers, is_confirmed, branch, origin, ...sandbox } = await db.one<
    SandboxRow & {
      turns: Turn[];
      steers: (Spoken & { id: string })[];
      is_confirmed: boolean | null;
      branch: string | null;
      origin: Origin | null;
    }
  >(sql`
    select ${SANDBOX_COLUMNS}, ${SANDBOX_ORIGIN} as origin,
      (select repo_trusted from assignments a where (a.thread_key, a.generation) = (r.thread_key, r.generation)) as is_confirmed,
      (select branch from assignments a where r.repo is not null and (a.thread_key, a.generation) = (r.thread_key, r.generation)) as branch,
      (select coalesce(jsonb_agg(e), '[]') from (
        select id, status, generation, attempts, runtime_id, salvaging, waiting from executions
        where thread_key = r.thread_key and completed_at is null order by seq) e) as turns,
      (select coalesce(jsonb_agg(m), '[]') from (
        select id, role, parts, user_id, metadata, vouched from messages
        where steer is not null and execution_id = (
          select id from executions where thread_key = r.thread_key and status = 'running')
        order by seq) m) as steers
    from runtimes r where id = ${sandboxId}`);
  const [next] = turns;
  const running = next && isInSandbox(next) && next.runtime_id === sandbox.id ? next : undefined;
  const scope = { ...scopeFor(sandbox.id, sandbox.thread_key, origin), ...(!next && { requester: null }) };
  // A new variable would make a released runner restart its harness, and so end the servers that the agent started.
  const { env, available } = await vault.sandboxView(scope, { offersLogin: !isReleased });
  // A workflow's own thread seldom waits for a reply, so a cache that lasts an hour would not pay.
  const isShort = settings.BOBBIN_PROMPT_CACHE === "5m" || sandbox.thread_key?.startsWith("workflow:");
  if (isShort && LONG_CACHES.includes(sandbox.harness ?? "")) env.BOBBIN_PROMPT_CACHE = "5m";
  const { missing, hint } = checkCredentials(sandbox.harness ?? "", sandbox.model, available);
  const isTrusted =
    !sandbox.repo ||
    is_confirmed === true ||
    environmentAt((await overlays.current()).environments, settings.BOBBIN_TRUSTED_REPOS, sandbox)?.isTrusted === true;

  const { id: runtime_id, repo, boot_state } = sandbox;
  let waiting: Waiting | null = null;
  if (boot_state === "blocked") {
    const message = `The harness did not take the prompt. An operator can restart it: POST /api/agents/${runtime_id}/restart`;
    waiting = { reason: "blocked", message, runtime_id };
  } else if (!running && missing.length > 0) {
    waiting = { reason: "credentials", message: hint, runtime_id, missing };
  } else if (repo && boot_state === "trust_required" && !isTrusted) {
    const message = `${repo} is not a trusted repository. Its agent settings and hooks can run code, so someone must confirm it.`;
    waiting = { reason: "trust", message, runtime_id, repo };
  } else if (repo && boot_state === "trust_required" && isPullRef(branch) && !is_confirmed) {
    const message = `This pull request comes from outside ${repo}, and changes agent settings that can run code, so someone must confirm it.`;
    waiting = { reason: "trust", message, runtime_id, repo };
  }
  const thread = sandbox.thread_key === null ? null : { branch, is_confirmed: is_confirmed === true };
  return {
    sandbox,
    state: { env, available, repo_trusted: isTrusted, restarts: sandbox.restarts, ...(repo && { thread }) },
    missing,
    turns,
    origin,
    running,
    steers: steers.map((steer) => ({ id: steer.id, parts: withSpeaker(steer, origin?.platform ?? null) })),
    waiting,
  };
}
