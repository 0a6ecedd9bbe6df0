import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import type pg from "pg";
import type { Logger } from "pino";
import { noteTime, sleptSince } from "../../../lib/awake.ts";
import { cleanText } from "../../../lib/text.ts";
import { type Loop, pause, startLoop } from "../../../lib/timing.ts";
import type { Connections } from "./connections.ts";
import { DatabaseOutage, READ_ONLY } from "./outage.ts";

export const NOTIFY_CHANNEL = "bobbin";
const WARNING_GAP_MS = 60_000;
const LAST_WORDS_MS = 2000;
const PUBLISH_GAP_MS = 4;

export interface Signal {
  topic: string;
  key: string;
  /** Given to this replica's own listeners. */
  detail?: unknown;
}

/**
 * Wake-ups between replicas, over one LISTEN connection. A signal says only "look again": all listeners are called
 * after a reconnect, since some may have been missed, and each keeps a slow poll as well. The same connection
 * is the heartbeat that finds out when Postgres has gone silent.
 */
export class Bus {
  readonly #origin = randomUUID();
  readonly #listeners = new EventEmitter().setMaxListeners(0);
  readonly connections: Connections;
  readonly #log: Logger;
  #client: pg.Client | undefined;
  #lookedAt = noteTime();
  #refusedAt = Number.NEGATIVE_INFINITY;
  #loop: Loop | undefined;
  #onlineSince: number | undefined;
  readonly #unpublished = new Set<string>();
  #publishing: Promise<void> | undefined;

  constructor(connections: Connections, log: Logger) {
    this.connections = connections;
    this.#log = log;
  }

  /** How long this process has reached Postgres without a break. */
  get onlineMs(): number {
    // A sleep is a break too, though no connection may have noticed it.
    if (sleptSince(this.#lookedAt) > 0 && this.#onlineSince !== undefined) this.#onlineSince = performance.now();
    this.#lookedAt = noteTime();
    return this.#onlineSince === undefined ? 0 : performance.now() - this.#onlineSince;
  }

  /** Sandboxes cannot report while writes are refused, so that is a break too. */
  noteRefusal(outage: DatabaseOutage): void {
    const now = performance.now();
    if (now - this.#refusedAt > WARNING_GAP_MS)
      this.#log.warn(`${outage.summary} Work waits until it takes writes again`);
    this.#refusedAt = now;
    if (this.#onlineSince !== undefined) this.#onlineSince = now;
  }

  async start(): Promise<void> {
    await this.#connect();
    this.#loop = startLoop({
      everyMs: this.connections.address.answerMs / 2,
      pass: () => (this.#client ? this.#check(this.#client) : this.#connect()),
      onError: (error) => this.#log.debug({ err: error }, "Postgres is still out of reach"),
    });
  }

  /** With a null key, hears every signal of the topic. Returns the function that stops listening. */
  on(topic: string, key: string | null, listener: (detail?: unknown, isReconnect?: boolean) => void): () => void {
    const name = key === null ? topic : `${topic} ${key}`;
    this.#listeners.on(name, listener);
    return () => this.#listeners.off(name, listener);
  }

  encode({ topic, key }: Signal): string {
    // It is sent as a literal, where a NUL would pass for a broken connection.
    return cleanText(`${this.#origin} ${topic} ${key}`);
  }

  /** This replica's own signals come here directly, without the trip through Postgres. */
  deliver({ topic, key, detail }: Signal): void {
    this.#listeners.emit(`${topic} ${key}`, detail);
    this.#listeners.emit(topic);
  }

  /**
   * For frequent signals, after their commit. Postgres lets only one transaction that has notified commit at a time, so
   * these go to other replicas apart, many at once. A crash can lose one, and the slow poll then finds the change.
   */
  publish(signal: Signal): void {
    this.deliver(signal);
    this.#unpublished.add(this.encode(signal));
    this.#publishing ??= this.#sendPublished();
  }

  async #sendPublished(): Promise<void> {
    while (this.#unpublished.size > 0) {
      const payloads = [...this.#unpublished];
      this.#unpublished.clear();
      await this.#client
        ?.query("select pg_notify($1, unnest($2::text[]))", [NOTIFY_CHANNEL, payloads])
        .catch((error) => this.#log.debug({ err: error }, "Other replicas could not be woken"));
      await pause(PUBLISH_GAP_MS);
    }
    this.#publishing = undefined;
  }

  async stop(): Promise<void> {
    const stopped = this.#loop?.stop();
    await this.connections.promptly(Promise.all([stopped, this.#publishing]), LAST_WORDS_MS).catch(() => {
      this.connections.abandon();
    });
    await stopped;
    const client = this.#client;
    this.#client = undefined;
    await client?.end();
  }

  async #connect(): Promise<void> {
    const client = await this.connections.open({ pipeline: true });
    client.on("error", () => this.#drop(client));
    client.on("end", () => this.#drop(client));
    client.on("notification", ({ payload = "" }) => {
      const [, origin, topic = "", key = ""] = /^(\S+) (\S+) (.*)$/s.exec(payload) ?? [];
      if (origin !== this.#origin) this.deliver({ topic, key });
    });
    try {
      await this.connections.promptly(client.query(`listen ${NOTIFY_CHANNEL}`).then(() => this.#inspect(client)));
    } catch (error) {
      await client.end().catch(() => {});
      throw error;
    }
    if (this.#loop) this.#log.info("Postgres is back");
    this.#client = client;
    this.#onlineSince = performance.now();
    for (const name of this.#listeners.eventNames()) this.#listeners.emit(name, undefined, true);
  }

  async #check(client: pg.Client): Promise<void> {
    try {
      await this.connections.promptly(this.#inspect(client));
    } catch {
      if (this.#client !== client) return;
      this.#drop(client);
      // The others lead to the same server, which is silent or no longer the primary.
      this.connections.severAll();
    }
  }

  async #inspect(client: pg.Client): Promise<void> {
    const { rows } = await client.query("select current_setting('transaction_read_only')::boolean as read_only");
    if (rows[0].read_only) {
      const outage = new DatabaseOutage("The database is read-only", { code: READ_ONLY });
      this.noteRefusal(outage);
      throw outage;
    }
    await this.connections.sweep(client);
  }

  #drop(client: pg.Client): void {
    if (this.#client !== client) return;
    this.#log.warn("The connection to Postgres was lost; reconnecting");
    this.#client = undefined;
    this.#onlineSince = undefined;
    client.end().catch(() => {});
    this.#loop?.wake();
  }
}
