import type { ValueSource } from "../../protocol/secrets/fields.ts";
import type { ResolvedSecret } from "../../protocol/secrets/resolved.ts";
import { sha256 } from "../base/db/ids.ts";
import { SecretFailure } from "./failure.ts";
import type { Grant } from "./oauth/grant.ts";
import type { Refresher } from "./oauth/refresher.ts";
import type { Lookup, Value, Values } from "./values.ts";

type Lifetime = Pick<ResolvedSecret, "refreshAt" | "expiresAt">;

/** Gathers the values of one secret, which is due again as soon as any of them is. */
export class Reading {
  readonly lifetime: Lifetime = { refreshAt: null, expiresAt: null };
  readonly lookup: Lookup;
  /** The turn's person can be asked to connect this secret. */
  isPersonal = false;
  /** One of its values is the person's own. */
  isOwn = false;
  readonly #values: Values;
  readonly #refresher: Refresher;

  constructor(values: Values, refresher: Refresher, lookup: Lookup) {
    this.#values = values;
    this.#refresher = refresher;
    this.lookup = lookup;
  }

  async one(source: ValueSource): Promise<Value> {
    const found = await this.#values.read(source, this.lookup);
    if (found.refreshAt !== null) this.refreshBy(found.refreshAt);
    this.isOwn ||= found.address.scope === "user";
    return found;
  }

  async each(sources: Record<string, ValueSource>): Promise<Record<string, string>> {
    const read = Object.entries(sources).map(async ([name, source]) => [name, (await this.one(source)).value]);
    return Object.fromEntries(await Promise.all(read));
  }

  async token(grant: Grant): Promise<string> {
    const { mayWait, refused } = this.lookup;
    const held = await this.#refresher.token(grant, mayWait);
    const isRefused = mayWait && refused?.includes(sha256(held.value));
    const { value, refreshAt, expiresAt } = isRefused ? await this.#refresher.replace(grant, held) : held;
    this.refreshBy(refreshAt);
    this.lifetime.expiresAt = expiresAt;
    return value;
  }

  /** A person's token that cannot be renewed. Once it has expired, or a host has refused it, they must give another. */
  fixedToken(value: string, expiresAt: number | null): string {
    if (expiresAt !== null && expiresAt <= Date.now()) throw new SecretFailure("it has expired", "failed", true);
    if (this.lookup.refused?.includes(sha256(value)))
      throw new SecretFailure("its host has refused it", "failed", true);
    this.lifetime.expiresAt = expiresAt;
    return value;
  }

  refreshBy(time: number): void {
    this.lifetime.refreshAt = Math.min(time, this.lifetime.refreshAt ?? time);
  }
}
