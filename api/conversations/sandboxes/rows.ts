import type { Effort } from "../../../protocol/api/effort.ts";
import type { BootState } from "../../../protocol/runner/link.ts";
import type { Database, Queries, Transaction } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { type LockedThread, withThread } from "../threads/lock.ts";

/** One sandbox. An agent's has a thread, unless it is in the warm pool or builds a snapshot. */
export interface SandboxRow {
  id: string;
  /** A reader shows the files of a thread that has no other sandbox. It has that thread, but no generation. */
  role: "agent" | "tool_host" | "reader";
  state: "pending" | "starting" | "live" | "stopping" | "stopped";
  host: string | null;
  thread_key: string | null;
  generation: number | null;
  volume_id: string | null;
  harness: string | null;
  model: string | null;
  effort: Effort | null;
  repo: string | null;
  environment: string | null;
  /** A tool host's tool, or the snapshot that an agent's sandbox builds. */
  name: string | null;
  link_epoch: number;
  linked: boolean;
  acked_seq: number;
  boot_state: BootState;
  boot_events: number;
  restarts: number;
  missing: string[];
  stop_reason: string | null;
}

export const SANDBOX_COLUMNS = sql`id, role, state, host, thread_key, generation, volume_id, harness, model, effort, repo,
  environment, name, link_epoch, linked, acked_seq, boot_state, boot_events, restarts, missing, stop_reason`;

export const IS_WARM = sql`role = 'agent' and thread_key is null and name is null and state in ('pending', 'starting', 'live')`;

export function isRetired({ state }: Pick<SandboxRow, "state">): boolean {
  return state === "stopping" || state === "stopped";
}

/** True also for one that builds a snapshot: no turn waits for either. */
export function isWarm({ role, thread_key }: SandboxRow): boolean {
  return role === "agent" && thread_key === null;
}

export function findSandbox(db: Queries, id: string): Promise<SandboxRow | undefined> {
  return db.first(sql`select ${SANDBOX_COLUMNS} from runtimes where id = ${id}`);
}

export interface LockedSandbox {
  tx: Transaction;
  sandbox: SandboxRow;
  thread: LockedThread | undefined;
}

/** Locks a sandbox's thread, if it has one, and then its row. `known` may be out of date; it only saves a query. */
export async function withSandbox<Result>(
  db: Database,
  known: Pick<SandboxRow, "id" | "thread_key">,
  work: (locked: LockedSandbox) => Promise<Result>,
): Promise<Result> {
  const lock = sql`select ${SANDBOX_COLUMNS} from runtimes where id = ${known.id} for no key update`;
  const attempt = async (
    tx: Transaction,
    found: unknown,
    thread?: LockedThread,
  ): Promise<{ result: Result } | { moved: SandboxRow }> => {
    if (!found) throw new Error(`There is no sandbox ${known.id}.`);
    const sandbox = found as SandboxRow;
    return sandbox.thread_key === known.thread_key
      ? { result: await work({ tx, sandbox, thread }) }
      : { moved: sandbox };
  };
  const outcome = await (known.thread_key === null
    ? db.transaction((tx, [found]) => attempt(tx, found), [lock])
    : withThread(db, known.thread_key, (thread, found) => attempt(thread.tx, found, thread), lock));
  return "result" in outcome ? outcome.result : withSandbox(db, outcome.moved, work);
}
