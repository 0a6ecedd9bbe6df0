import { ApiError } from "../../lib/errors.ts";

export const LEASE_SECONDS = 12;
const RENEW_MS = (LEASE_SECONDS * 1000) / 3;

/** This process's hold on an inbox item or a delivery, with the notes that let the next holder carry on. */
export class Lease {
  readonly id: string;
  /** Aborts when the lease is lost or the process is stopping. */
  readonly signal: AbortSignal;
  readonly #ended = new AbortController();
  readonly #notes: Record<string, unknown>;
  readonly #heartbeat: (notes?: Record<string, unknown>) => Promise<unknown>;
  readonly #renewal: NodeJS.Timeout;
  readonly #expiry: NodeJS.Timeout;
  #writes: Promise<unknown> = Promise.resolve();

  constructor(
    id: string,
    notes: Record<string, unknown>,
    heartbeat: (notes?: Record<string, unknown>) => Promise<unknown>,
  ) {
    this.id = id;
    this.signal = this.#ended.signal;
    this.#notes = { ...notes };
    this.#heartbeat = heartbeat;
    this.#renewal = setInterval(() => this.#renew().catch(() => {}), RENEW_MS);
    // If no renewal gets through for a whole lease, another process may have claimed the row.
    this.#expiry = setTimeout(() => this.end(), LEASE_SECONDS * 1000);
  }

  read<Value>(key: string): Value | undefined {
    return this.#notes[key] as Value | undefined;
  }

  /** Resolves once the note is stored, which also proves that the lease still holds. */
  async write(key: string, value: unknown): Promise<void> {
    this.#notes[key] = value;
    const written = this.#writes.then(() => this.#renew(this.#notes));
    this.#writes = written.catch(() => {});
    await written;
  }

  /** Decides once: a later holder gets the same answer. */
  async once<Value>(key: string, decide: () => Promise<Value>): Promise<Value> {
    if (!Object.hasOwn(this.#notes, key)) await this.write(key, await decide());
    return this.#notes[key] as Value;
  }

  end(): void {
    clearInterval(this.#renewal);
    clearTimeout(this.#expiry);
    this.#ended.abort();
  }

  async #renew(notes?: Record<string, unknown>): Promise<void> {
    try {
      await this.#heartbeat(notes);
      if (!this.signal.aborted) this.#expiry.refresh();
    } catch (error) {
      if (error instanceof ApiError && (error.code === "LEASE_LOST" || error.status === 404)) this.end();
      throw error;
    }
  }
}
