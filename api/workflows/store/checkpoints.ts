// The only module that writes `workflow_checkpoints`.
import { Batcher } from "../../../lib/batcher.ts";
import type { WaitingOn } from "../../../protocol/api/workflows.ts";
import type { Queries } from "../../base/db/database.ts";
import { json, type Sql, sql } from "../../base/db/sql.ts";
import type { Checkpoint } from "../replay/host.ts";
import { type Lease, LeaseLost } from "./leases.ts";

export function loadCheckpoints(db: Queries, runId: string): Promise<Checkpoint[]> {
  return db.rows(sql`
    select name, kind, status, value, attempts, position from workflow_checkpoints where run_id = ${runId}`);
}

export interface CheckpointRow extends Checkpoint {
  waiting_on: WaitingOn | null;
  created_at: string;
  updated_at: string;
}

export function listCheckpoints(db: Queries, runId: string, after: number, limit: number): Promise<CheckpointRow[]> {
  return db.rows(sql`
    select name, kind, status, value, attempts, position, waiting_on, created_at, updated_at
    from workflow_checkpoints where run_id = ${runId} and position > ${after}::bigint order by position limit ${limit}`);
}

interface Write {
  lease: Lease;
  checkpoint: Checkpoint;
}

const BATCH_ROWS = 500;
const BATCH_CHARACTERS = 8 * 1024 * 1024;

/** Checkpoints of all runs share commits, so a lone step costs one round trip and a crowd costs little more. */
export class CheckpointWriter {
  readonly #batcher: Batcher<Write, Set<string>>;

  constructor(db: Queries) {
    this.#batcher = new Batcher({
      maxItems: BATCH_ROWS,
      maxSize: BATCH_CHARACTERS,
      sizeOf: ({ checkpoint }) => checkpoint.value?.length ?? 0,
      write: async (batch) => new Set((await upsert(db, batch)).map(({ id, epoch }) => `${id} ${epoch}`)),
    });
  }

  /** Rejects with `LeaseLost`, having written nothing, unless the lease is held. Safe to repeat. */
  async write(lease: Lease, checkpoint: Checkpoint): Promise<void> {
    const held = await this.#batcher.add({ lease, checkpoint });
    if (!held.has(`${lease.id} ${lease.epoch}`)) throw new LeaseLost();
  }
}

function rowOf({ lease: { id, epoch }, checkpoint: { wait, ...fields } }: Write): object {
  if (!wait) return { id, epoch, ...fields };
  const deadline = wait.forMs === undefined ? null : new Date(Date.now() + wait.forMs).toISOString();
  const waiting_on: WaitingOn = { type: fields.kind, name: fields.name, deadline, ...wait.detail };
  return { id, epoch, ...fields, wait_key: wait.key, wait_ms: wait.forMs, waiting_on };
}

/**
 * The key-share lock keeps out a claim, which locks for update, but not a heartbeat. The rows travel as one JSON
 * value because Postgres plans a statement over arrays anew each time, which costs more than the write.
 */
function upsert(db: Queries, batch: Write[]): Promise<Lease[]> {
  return db.rows(sql`
    with held as (
      select id, epoch, name, kind, status, value, attempts, position, wait_key, waiting_on, wait_ms
      from json_to_recordset(${json(batch.map(rowOf))}) as given (
        id text, epoch int, name text, kind text, status text, value text, attempts int, position int,
        wait_key text, waiting_on jsonb, wait_ms float8),
      lateral (
        select from workflow_runs run where run.id = given.id and run.epoch = given.epoch and run.status = 'running'
        for key share) fence),
    written as (
      insert into workflow_checkpoints as stored
        (run_id, name, kind, status, value, attempts, position, wait_key, waiting_on, wake_at)
      select id, name, kind, status, value, attempts, position, wait_key, waiting_on, now() + wait_ms * interval '1 ms'
      from held
      on conflict (run_id, name) do update set status = excluded.status, value = excluded.value,
        attempts = excluded.attempts, position = excluded.position, wait_key = excluded.wait_key,
        waiting_on = excluded.waiting_on, wake_at = excluded.wake_at, updated_at = now()
      where stored.status in ('started', 'waiting'))
    select id, epoch from held`);
}

/** The waits of a run that are not over, to follow `from`. */
export function openWaits(runId: string): Sql {
  return sql`workflow_checkpoints where run_id = ${runId} and status = 'waiting'`;
}

/** A statement that drops those of a run's open waits that meet `condition`. */
export function dropWaits(runId: string, condition: Sql): Sql {
  return sql`delete from ${openWaits(runId)} and ${condition}`;
}

/** Skips locked rows, so that a cancel cannot deadlock with a batch of checkpoints. */
export async function dropWaitsOfCancelled(db: Queries, runIds: string[]): Promise<void> {
  await db.run(sql`
    delete from workflow_checkpoints where (run_id, name) in (
      select run_id, name from workflow_checkpoints where run_id = any(${runIds}) and status = 'waiting'
      for update skip locked)`);
}

/** A statement that deletes every checkpoint of the runs in `runIds`, an array expression. */
export function deleteCheckpoints(runIds: Sql): Sql {
  return sql`delete from workflow_checkpoints where run_id = any(${runIds})`;
}
