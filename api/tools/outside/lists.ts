import { ApiError } from "../../../lib/errors.ts";
import { errorMessage } from "../../../lib/text.ts";
import type { Queries } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import type { ServerMethods } from "./methods.ts";

/** One server's methods, as those who have the same credentials see them. Postgres keeps it over a restart. */
export class MethodList {
  readonly #db: Queries;
  readonly #id: string;
  /** The last that was read. It stays in use while the server is down. */
  value: ServerMethods | undefined;
  /** Why the last reading failed. */
  error: ApiError | undefined;
  reading: Promise<void> | undefined;
  /** Epoch milliseconds: when the last reading began, and when it ended. */
  beganAt = 0;
  #endedAt = 0;

  private constructor(db: Queries, id: string) {
    this.#db = db;
    this.#id = id;
  }

  static async open(db: Queries, id: string): Promise<MethodList> {
    const list = new MethodList(db, id);
    const row = await db.first<{ methods: string; age_ms: number }>(sql`
      select methods, (1000 * extract(epoch from now() - read_at))::float8 as age_ms from mcp_lists where id = ${id}`);
    if (row) {
      list.value = JSON.parse(row.methods);
      list.#endedAt = Date.now() - row.age_ms;
    }
    return list;
  }

  isOlderThan(seconds: number): boolean {
    return Date.now() - this.#endedAt >= seconds * 1000;
  }

  /** Callers share a reading that is under way. It never rejects. */
  refresh(read: () => Promise<ServerMethods>): Promise<void> {
    if (!this.reading) this.beganAt = Date.now();
    this.reading ??= this.#read(read).finally(() => {
      this.#endedAt = Date.now();
      this.reading = undefined;
    });
    return this.reading;
  }

  async #read(read: () => Promise<ServerMethods>): Promise<void> {
    try {
      this.value = await read();
      this.error = undefined;
    } catch (error) {
      this.error = error instanceof ApiError ? error : new ApiError(502, "TOOL_FAILED", errorMessage(error));
      return;
    }
    // Only a restart would miss the row, and it can ask the server.
    await this.#store().catch(() => {});
  }

  async #store(): Promise<void> {
    await this.#db.run(sql`
      insert into mcp_lists (id, methods) values (${this.#id}, ${JSON.stringify(this.value)})
      on conflict (id) do update set methods = excluded.methods, read_at = now()`);
    await this.#db.run(sql`delete from mcp_lists where read_at < now() - interval '30 days'`);
  }
}
