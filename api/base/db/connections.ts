import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import pg from "pg";
import { errorMessage } from "../../../lib/text.ts";
import { type Address, readAddress, type Tls } from "./address.ts";
import { DatabaseOutage } from "./outage.ts";

/** How long a goodbye may take before the socket is closed without it. */
const GOODBYE_MS = 1000;
const REMEMBERED_ORPHANS = 2000;

interface Tracked {
  /** Its `application_name`, by which the server knows it even through a pooler. */
  name: string;
  bytes: number;
  quietSince: number;
}

/**
 * All of this process's connections to Postgres. After a failover, the old ones may stay open and never answer, and
 * nothing tells a client so. They are found here, and closed at both ends.
 */
export class Connections {
  readonly address: Address;
  /** Where Bobbin's tables are, if the role's search path does not lead there. */
  schema: string | undefined;
  readonly #id = randomBytes(4).toString("hex");
  readonly #open = new Map<pg.Client, Tracked>();
  /** Closed at our end alone. Their sessions may live on and hold locks. */
  #orphans: string[] = [];
  #made = 0;
  #tls: Tls;
  #isAbandoned = false;

  constructor(url: string) {
    this.address = readAddress(url);
    this.#tls = this.address.tls[0] ?? false;
  }

  /** One connection. Pools then follow it in using TLS or not. */
  async open(config: pg.ClientConfig = {}): Promise<pg.Client> {
    const reasons = new Set<string>();
    for (const tls of this.address.tls) {
      const client = this.#create({ ...config, connectionTimeoutMillis: this.address.answerMs }, tls);
      try {
        await client.connect();
        this.#tls = tls;
        return client;
      } catch (error) {
        socketOf(client).destroy();
        const isPlainOnly = /does not support SSL/.test(errorMessage(error)) && this.address.tls.length > 1;
        if (!isPlainOnly) reasons.add(errorMessage(error));
        // The other way is worth trying only if the server was there.
        if (/timeout|ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH/.test(errorMessage(error))) break;
      }
    }
    throw new DatabaseOutage([...reasons].join("; "));
  }

  pool(config: pg.PoolConfig): pg.Pool {
    const create = (): pg.Client => this.#create(config, this.#tls);
    return new pg.Pool({
      ...config,
      connectionTimeoutMillis: 1.5 * this.address.answerMs,
      // The pool calls this with `new`.
      Client: new Proxy(pg.Client, { construct: create }),
      onConnect: (client) => this.configure(client),
    });
  }

  async configure(client: pg.ClientBase): Promise<void> {
    const settings = Object.entries(this.address.limits).map(([name, ms]) => `set ${name} = ${ms}`);
    if (this.schema) settings.push(`set search_path = ${client.escapeIdentifier(this.schema)}`);
    await client.query(settings.join(";"));
  }

  /** Gives what `work` gives, unless that takes longer than a live server would. */
  async promptly<Result>(work: Promise<Result>, limitMs = this.address.answerMs): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_resolve, reject) => {
      const fail = (): void => reject(new DatabaseOutage(`Postgres did not answer within ${limitMs / 1000} s`));
      // If it was this process that stood still, the answer is waiting to be read.
      timer = setTimeout(() => setImmediate(fail), limitMs);
    });
    return Promise.race([work, late]).finally(() => clearTimeout(timer));
  }

  /** Their queries fail at once, and pools replace them. */
  severAll(): void {
    for (const client of this.#open.keys()) this.#sever(client);
  }

  /** For a shutdown that cannot reach Postgres: every query fails at once from now on. */
  abandon(): void {
    this.#isAbandoned = true;
    this.severAll();
  }

  /** Through a connection that works, closes those that wait for an answer which the server is not working on. */
  async sweep(healthy: pg.Client): Promise<void> {
    const suspects = [...this.#open].filter(([client]) => client !== healthy && this.#isOverdue(client));
    if (suspects.length > 0) {
      const { rows } = await healthy.query(
        `select application_name from pg_stat_activity where application_name = any($1)
         and (state = 'disabled' or state = 'active' and wait_event_type is distinct from 'Client')`,
        [suspects.map(([, { name }]) => name)],
      );
      const working = new Set(rows.map((row) => row.application_name));
      const silent = suspects.filter(([client, { name }]) => !working.has(name) && this.#isOverdue(client));
      for (const [client] of silent) this.#sever(client);
    }
    if (this.#orphans.length === 0) return;
    // A server that forbids this still ends them at `idle_in_transaction_session_timeout`.
    await healthy
      .query("select pg_terminate_backend(pid) from pg_stat_activity where application_name = any($1)", [
        this.#orphans.splice(0),
      ])
      .catch((error) => (error.code === "42501" ? undefined : Promise.reject(error)));
  }

  #isOverdue(client: pg.Client): boolean {
    const tracked = this.#open.get(client);
    if (!tracked) return false;
    // Signs of life are bytes read, and a send buffer that drains. Bytes written are not: a dead socket takes them too.
    const bytes = socketOf(client).bytesRead + socketOf(client).writableLength;
    const isWaiting = !(client as pg.Client & { readyForQuery?: boolean }).readyForQuery;
    if (!isWaiting || bytes !== tracked.bytes) Object.assign(tracked, { bytes, quietSince: performance.now() });
    return performance.now() - tracked.quietSince >= this.address.answerMs;
  }

  #sever(client: pg.Client): void {
    const tracked = this.#open.get(client);
    if (tracked) this.#orphans = [...this.#orphans.slice(-REMEMBERED_ORPHANS), tracked.name];
    this.#open.delete(client);
    socketOf(client).destroy();
  }

  #create(config: pg.ClientConfig, ssl: Tls): pg.Client {
    const name = `${this.address.applicationName.replace(/[^ -~]/g, "?").slice(0, 40)} ${this.#id}.${++this.#made}`;
    const client = new Client({
      ...config,
      ...this.address.config,
      ssl: ssl && { ...ssl },
      application_name: name,
      keepAlive: true,
      // Keeps a firewall from forgetting an idle connection.
      keepAliveInitialDelayMillis: 30_000,
    });
    // A connection lost between two queries reports here, and again to the next query.
    client.on("error", () => {}).once("end", () => this.#open.delete(client));
    this.#open.set(client, { name, bytes: 0, quietSince: performance.now() });
    if (this.#isAbandoned) process.nextTick(() => this.#sever(client));
    return client;
  }
}

const socketOf = (client: pg.Client): Socket => client.connection.stream as Socket;

class Client extends pg.Client {
  /** Whatever keeps a pool from logging in is an outage to its caller, be it a certificate or a changed password. */
  override connect(callback?: (error: never, client: never) => void): never {
    if (!callback) return super.connect() as never;
    return super.connect((error: Error | null) =>
      callback((error && new DatabaseOutage(errorMessage(error), { cause: error })) as never, this as never),
    ) as never;
  }

  /** The driver would wait for ever for a silent server to hang up. */
  override end(callback?: (error: Error) => void): never {
    const impatience = setTimeout(() => socketOf(this).destroy(), GOODBYE_MS).unref();
    this.once("end", () => clearTimeout(impatience));
    return (callback ? super.end(callback) : super.end()) as never;
  }
}
