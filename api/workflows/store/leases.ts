import type { Queries } from "../../base/db/database.ts";
import { type Sql, sql } from "../../base/db/sql.ts";

/** A replica's right to work on a run. Each claim raises the run's epoch, which voids the lease before it. */
export interface Lease {
  id: string;
  epoch: number;
}

export class LeaseLost extends Error {
  constructor() {
    super("The run was cancelled, or has passed to another worker.");
  }
}

export const heldBy = ({ id, epoch }: Lease): Sql => sql`id = ${id} and epoch = ${epoch} and status = 'running'`;

/** Throws unless the lease is held. In a transaction, no claim or cancel can then come before the commit. */
export async function requireLease(db: Queries, lease: Lease): Promise<void> {
  if (!(await db.first(sql`select from workflow_runs where ${heldBy(lease)} for share`))) throw new LeaseLost();
}
