/** Remembers what `make` gave for a while. Callers that ask together share one call, and a failure is not kept. */
export class ExpiringCache<Value> {
  readonly #entries = new Map<string, { value: Promise<Value>; until: number }>();
  readonly #capacity: number;
  readonly #lifetimeMs: number;

  constructor(capacity: number, lifetimeMs: number) {
    this.#capacity = capacity;
    this.#lifetimeMs = lifetimeMs;
  }

  get(key: string, make: () => Promise<Value>): Promise<Value> {
    const cached = this.#entries.get(key);
    return cached && cached.until > Date.now() ? cached.value : this.set(key, make());
  }

  set(key: string, value: Promise<Value>): Promise<Value> {
    this.#entries.delete(key);
    const [oldest] = this.#entries.keys();
    if (oldest !== undefined && this.#entries.size >= this.#capacity) this.#entries.delete(oldest);
    this.#entries.set(key, { value, until: Date.now() + this.#lifetimeMs });
    value.catch(() => {
      if (this.#entries.get(key)?.value === value) this.#entries.delete(key);
    });
    return value;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }
}
