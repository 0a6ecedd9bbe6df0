import type { Queries } from "../../base/db/database.ts";
import { sha256 } from "../../base/db/ids.ts";
import { sql } from "../../base/db/sql.ts";

/** One bundle of a tool, and its row. */
export class Code {
  readonly id: string;
  readonly #text: string;

  constructor(text: string) {
    this.id = sha256(text);
    this.#text = text;
  }

  /** Stores the bundle, or marks it as used, so that hosts can fetch it. */
  async store(db: Queries): Promise<void> {
    if (await db.run(sql`update tool_code set used_at = now() where id = ${this.id}`)) return;
    await db.run(sql`
      insert into tool_code (id, code) values (${this.id}, ${Buffer.from(this.#text)}) on conflict do nothing`);
  }

  async savedManifest(db: Queries): Promise<string | undefined> {
    const row = await db.first<{ manifest: string | null }>(sql`
      update tool_code set used_at = now() where id = ${this.id} returning manifest`);
    return row?.manifest ?? undefined;
  }

  async saveManifest(db: Queries, manifest: string): Promise<void> {
    await db.run(sql`update tool_code set manifest = ${manifest} where id = ${this.id}`);
  }
}

/** A replica that still has a removed version stores it again when it is next called. */
export async function pruneCode(db: Queries): Promise<void> {
  await db.run(sql`delete from tool_code where used_at < now() - interval '7 days'`);
}
