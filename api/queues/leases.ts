import type { z } from "zod";
import { ApiError } from "../../lib/errors.ts";
import { truncateBytes } from "../../lib/text.ts";
import type { failedRequest, heartbeatRequest, leaseFields } from "../../protocol/api/deliveries.ts";
import type { Queries } from "../base/db/database.ts";
import { json, type Sql, seconds, sql } from "../base/db/sql.ts";

type Lease = z.output<typeof leaseFields>;

/** Tries to deliver an answer. After that it can be retried by hand. @limit Threads */
const MAX_FAILURES = 20;
const MAX_BACKOFF_SECONDS = 300;

export interface LeasedRows {
  table: Sql;
  /** Which of the table's rows, if an id alone does not name one. */
  scope?: Sql;
  /** What an error calls a row. */
  noun: string;
}

/** The writes that a lease allows, for the tables that front ends claim work from. Each checks who holds the row. */
export class Leases {
  readonly #table: Sql;
  readonly #scope: Sql;
  readonly #noun: string;

  constructor({ table, scope = sql`true`, noun }: LeasedRows) {
    this.#table = table;
    this.#scope = scope;
    this.#noun = noun;
  }

  /** The assignments by which a claim takes a row. */
  static take(consumerId: string, leaseSeconds: number): Sql {
    return sql`lease_owner = ${consumerId}, lease_epoch = lease_epoch + 1, attempt_count = attempt_count + 1,
      available_at = now() + ${seconds(leaseSeconds)}`;
  }

  /** The condition that a row was last claimed under this lease. */
  static heldBy(lease: Lease): Sql {
    return sql`lease_owner = ${lease.consumer_id} and lease_epoch = coalesce(${lease.lease_epoch}::int, lease_epoch)`;
  }

  /** Returns the row's `columns`. */
  renew<Row>(db: Queries, id: string, request: z.output<typeof heartbeatRequest>, columns?: Sql): Promise<Row> {
    const changes = sql`available_at = now() + ${seconds(request.lease_seconds)},
      progress = coalesce(${json(request.progress)}::jsonb, progress)`;
    return this.#update(db, id, request, changes, sql`status = 'pending'`, columns);
  }

  /** The holder may repeat this, since its reply can be lost. */
  async finish(db: Queries, id: string, lease: Lease, more = sql``): Promise<void> {
    const changes = sql`status = 'done', settled_at = coalesce(settled_at, now()) ${more}`;
    await this.#update(db, id, lease, changes, sql`status <> 'dead'`);
  }

  /** A retry after 0 seconds hands the row back, and does not count as a failure. */
  async fail(db: Queries, id: string, request: z.output<typeof failedRequest>): Promise<"pending" | "dead"> {
    const counted = request.retry_after_seconds === 0 ? 0 : 1;
    const isDead = sql`(${request.non_retryable} or failures + ${counted} >= ${MAX_FAILURES})`;
    const wait = sql`coalesce(${request.retry_after_seconds}::float8, least(2 ^ failures, ${MAX_BACKOFF_SECONDS}))`;
    const changes = sql`failures = failures + ${counted}, last_error = ${truncateBytes(request.error, 4000)},
      status = case when ${isDead} then 'dead' else 'pending' end, settled_at = case when ${isDead} then now() end,
      lease_owner = null, available_at = now() + make_interval(secs => ${wait})`;
    const row = await this.#update<{ status: "pending" | "dead" }>(db, id, request, changes, sql`status = 'pending'`);
    return row.status;
  }

  async #update<Row>(
    db: Queries,
    id: string,
    lease: Lease,
    changes: Sql,
    condition: Sql,
    columns: Sql = sql`status`,
  ): Promise<Row> {
    const row = await db.first<Row>(sql`
      update ${this.#table} set ${changes}
      where id = ${id} and ${this.#scope} and ${condition} and ${Leases.heldBy(lease)}
      returning ${columns}`);
    if (row) return row;
    if (await db.first(sql`select from ${this.#table} where id = ${id} and ${this.#scope}`)) {
      throw new ApiError(409, "LEASE_LOST", `${lease.consumer_id} does not hold the lease on ${this.#noun} ${id}.`);
    }
    throw new ApiError(404, "NOT_FOUND", `There is no ${this.#noun} ${id}.`);
  }
}
