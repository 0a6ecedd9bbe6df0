import pg from "pg";
import type { Logger } from "pino";
import { type Bus, NOTIFY_CHANNEL, type Signal } from "./bus.ts";
import { DatabaseOutage, READ_ONLY, rethrowOutage } from "./outage.ts";
import { nameOf, withFreshStatements } from "./prepared.ts";
import type { Sql } from "./sql.ts";

const { INT8, NUMERIC, TIMESTAMPTZ } = pg.types.builtins;
const parseDate = pg.types.getTypeParser(TIMESTAMPTZ);
const types = new pg.TypeOverrides();
types.setTypeParser(INT8, Number);
types.setTypeParser(NUMERIC, Number);
types.setTypeParser(TIMESTAMPTZ, (text: string) => parseDate(text).toISOString());

/** Rows come back with bigint and numeric as numbers, and times as ISO 8601 text. */
export class Queries {
  readonly #client: pg.Pool | pg.PoolClient;
  readonly #fail: (error: Error) => never;

  constructor(client: pg.Pool | pg.PoolClient, fail = rethrowOutage) {
    this.#client = client;
    this.#fail = fail;
  }

  async rows<Row>(statement: Sql): Promise<Row[]> {
    return (await this.#query(statement)).rows;
  }

  async first<Row>(statement: Sql): Promise<Row | undefined> {
    return (await this.rows<Row>(statement))[0];
  }

  async one<Row>(statement: Sql): Promise<Row> {
    const row = await this.first<Row>(statement);
    if (!row) throw new Error(`No row came from: ${statement.render([])}`);
    return row;
  }

  /** Returns how many rows were changed. */
  async run(statement: Sql): Promise<number> {
    return (await this.#query(statement)).rowCount ?? 0;
  }

  #query(statement: Sql): Promise<pg.QueryResult> {
    const values: unknown[] = [];
    const text = statement.render(values);
    const send = (): Promise<pg.QueryResult> =>
      this.#client.query({ name: nameOf(text), text, values }).catch(this.#fail);
    // A failure inside a transaction spoils all of it, so there it is the transaction that is repeated.
    return this.#client instanceof pg.Pool ? withFreshStatements(send) : send();
  }
}

export class Transaction extends Queries {
  readonly signals = new Map<string, Signal>();
  readonly published: Signal[] = [];
  readonly committed: (() => void)[] = [];
  readonly log: Logger;
  readonly #client: pg.PoolClient;
  readonly #sent: Promise<unknown>[] = [];
  #failure: unknown;

  constructor(client: pg.PoolClient, log: Logger) {
    super(client);
    this.log = log;
    this.#client = client;
  }

  /**
   * Runs a statement without waiting for it, which saves a round trip. Later statements see its effect, and if it fails,
   * so do they and the commit.
   */
  send(statement: Sql): void {
    shareOnePacket(this.#client);
    this.#sent.push(
      this.run(statement).catch((error: unknown) => {
        this.#failure ??= error;
      }),
    );
  }

  /** The first failure among the statements that were sent, once all have ended. */
  async failure(): Promise<unknown> {
    await Promise.all(this.#sent);
    return this.#failure;
  }

  /** Wakes the listeners of `topic` on every replica, if and when this commits. */
  notify(topic: string, key = ""): void {
    this.signals.set(`${topic} ${key}`, { topic, key });
  }

  /**
   * For a frequent signal that a slow poll backs up. Unlike `notify`, it is no part of the commit, so other replicas can
   * miss it; see `Bus.publish`.
   */
  publish(signal: Signal): void {
    this.published.push(signal);
  }

  /** For logs and counters only: a crash can skip it. */
  afterCommit(action: () => void): void {
    this.committed.push(action);
  }
}

type Work<Result> = (tx: Transaction, found: unknown[]) => Promise<Result>;

export class Database extends Queries {
  readonly #pool: pg.Pool;
  readonly #bus: Bus;
  readonly #log: Logger;

  constructor(poolSize: number, bus: Bus, log: Logger) {
    const pool = bus.connections.pool({ max: poolSize, types, pipeline: true, idleTimeoutMillis: 300_000 });
    pool.on("error", (error) => log.debug({ err: error }, "An idle database connection was lost"));
    super(pool, (error) => {
      try {
        return rethrowOutage(error);
      } catch (thrown) {
        if (refusesWrites(thrown)) bus.noteRefusal(thrown);
        throw thrown;
      }
    });
    this.#pool = pool;
    this.#bus = bus;
    this.#log = log;
  }

  /**
   * `work` must use only `tx`: a second connection taken meanwhile can exhaust the pool. Just after a migration it may
   * be rolled back and run again, so what must happen once belongs in `afterCommit`.
   *
   * It opens with `reads`, in one round trip, and `work` is given the first row of each. They may lock but must not
   * write, because they are sent before it is known that the transaction has begun.
   */
  transaction<Result>(work: Work<Result>, reads: Sql[] = []): Promise<Result> {
    return withFreshStatements(() => this.#transactOnce(work, reads));
  }

  async #transactOnce<Result>(work: Work<Result>, reads: Sql[]): Promise<Result> {
    const client = await this.#pool.connect().catch(rethrowOutage);
    const tx = new Transaction(client, this.#log);
    let result: Result;
    let broken = false;
    try {
      shareOnePacket(client);
      const begun = client.query("begin").catch(rethrowOutage);
      const [, ...found] = await Promise.all([begun, ...reads.map((read) => tx.first(read))]);
      result = await work(tx, found);
      const notifies = [...tx.signals.values()].map(
        (signal) => `notify ${NOTIFY_CHANNEL}, ${client.escapeLiteral(this.#bus.encode(signal))};`,
      );
      await client.query(`${notifies.join("")}commit`).catch(rethrowOutage);
      // After a failure, Postgres takes a commit for a rollback and reports no error.
      const failure = await tx.failure();
      if (failure) throw failure;
    } catch (error) {
      await client.query("rollback").catch(() => {
        broken = true;
      });
      const cause = (await tx.failure()) ?? error;
      if (refusesWrites(cause)) {
        this.#bus.noteRefusal(cause);
        // A new connection may reach the new primary.
        broken ||= cause.code === READ_ONLY;
      }
      throw cause;
    } finally {
      client.release(broken);
    }
    for (const signal of tx.published) this.#bus.publish(signal);
    for (const signal of tx.signals.values()) this.#bus.deliver(signal);
    for (const action of tx.committed) action();
    return result;
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

/** The statements that follow at once leave together. */
function shareOnePacket({ connection: { stream } }: pg.PoolClient): void {
  stream.cork();
  process.nextTick(() => stream.uncork());
}

function refusesWrites(error: unknown): error is DatabaseOutage {
  return error instanceof DatabaseOutage && error.refusesWrites;
}
