interface Closable {
  readonly isClosed: boolean;
  close(): Promise<void>;
}

interface Kept<Thing> {
  opening: Promise<Thing>;
  thing?: Thing;
  users: number;
  timer?: NodeJS.Timeout;
}

/** Keeps things that are slow to open, by key. One that is not in use is closed after a while, or to make room. */
export class Keeper<Thing extends Closable> {
  /** The least recently used comes first. */
  readonly #kept = new Map<string, Kept<Thing>>();
  readonly #capacity: number;
  readonly #idleMs: number;

  constructor(capacity: number, idleMs: number) {
    this.#capacity = capacity;
    this.#idleMs = idleMs;
  }

  /** Callers with one key share a thing, and the wait for it. One that failed to open, or has closed, is opened anew. */
  async use<Result>(key: string, open: () => Promise<Thing>, work: (thing: Thing) => Promise<Result>): Promise<Result> {
    const known = this.#kept.get(key);
    const kept = known && !known.thing?.isClosed ? known : { opening: open(), users: 0 };
    clearTimeout(known?.timer);
    this.#kept.delete(key);
    this.#kept.set(key, kept);
    kept.users++;
    this.#makeRoom();
    try {
      kept.thing = await kept.opening;
      return await work(kept.thing);
    } finally {
      if (--kept.users === 0) this.#rest(key, kept);
    }
  }

  /** Those in use are closed once their work ends. */
  async clear(): Promise<void> {
    const idle = [...this.#kept].filter(([, { users }]) => users === 0);
    this.#kept.clear();
    await Promise.all(idle.map(([key, kept]) => this.#close(key, kept)));
  }

  #rest(key: string, kept: Kept<Thing>): void {
    if (!kept.thing || kept.thing.isClosed || this.#kept.get(key) !== kept) void this.#close(key, kept);
    else kept.timer = setTimeout(() => this.#close(key, kept), this.#idleMs).unref();
    this.#makeRoom();
  }

  #makeRoom(): void {
    for (const [key, kept] of this.#kept) {
      if (this.#kept.size <= this.#capacity) return;
      if (kept.users === 0) void this.#close(key, kept);
    }
  }

  async #close(key: string, kept: Kept<Thing>): Promise<void> {
    clearTimeout(kept.timer);
    if (this.#kept.get(key) === kept) this.#kept.delete(key);
    await kept.thing?.close().catch(() => {});
  }
}
