import { ExpiringCache } from "../../lib/expiring-cache.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { ensureKeyFile } from "../base/key-files.ts";
import type { InstallKeys } from "../secrets/install-keys.ts";
import { Authority } from "./authority.ts";

const CACHED_SANDBOXES = 5000;
const CACHE_MS = 3_600_000;

/** A sandbox's programs read the CA once. So for all its life it has the one that was in force when it was asked for. */
export class Authorities {
  readonly #db: Core["db"];
  readonly #keys: InstallKeys;
  readonly #own: Authority;
  readonly #byPem = new Map<string, Authority>();
  readonly #bySandbox = new ExpiringCache<Authority>(CACHED_SANDBOXES, CACHE_MS);

  static async open(
    { db, dataDir, installId }: Pick<Core, "db" | "dataDir" | "installId">,
    keys: InstallKeys,
    given: string | undefined,
  ): Promise<Authorities> {
    const make = async (): Promise<string> => (await import("./certificates.ts")).makeAuthority(installId);
    const pem = given ?? (await ensureKeyFile(dataDir, "ca.pem", make));
    const own = new Authority(pem);
    await keys.offer("CA", "BOBBIN_CA", pem, own.caPem);
    return new Authorities(db, keys, own);
  }

  private constructor(db: Core["db"], keys: InstallKeys, own: Authority) {
    this.#db = db;
    this.#keys = keys;
    this.#own = own;
  }

  of(sandboxId: string): Promise<Authority> {
    return this.#bySandbox.get(sandboxId, async () => {
      const sandbox = await this.#db.first<{ created_at: string }>(
        sql`select created_at from runtimes where id = ${sandboxId}`,
      );
      const wasInForce = ({ replacedAt }: { replacedAt: string | null }): boolean =>
        replacedAt === null || (sandbox !== undefined && sandbox.created_at < replacedAt);
      const pem = (await this.#keys.read("CA")).findLast(wasInForce)?.secret;
      if (!pem) return this.#own;
      const authority = this.#byPem.get(pem) ?? new Authority(pem);
      this.#byPem.set(pem, authority);
      return authority;
    });
  }
}
