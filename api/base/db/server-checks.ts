import type pg from "pg";
import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { Connections } from "./connections.ts";

export const MIGRATIONS_TABLE = "bobbin_migrations";
const OLDEST_POSTGRES = 15;
/** A busy pooler may hand out the same session twice by chance. */
const POOLER_ROUNDS = 3;

/** Opens one connection, or says in one line why Bobbin cannot use this database. */
export async function connect(target: string | Connections): Promise<pg.Client> {
  const connections = typeof target === "string" ? new Connections(target) : target;
  const refuse = (cause: unknown): never => {
    if (cause instanceof SetupError) throw cause;
    const reason = errorMessage(cause);
    const remedy = /certificate/.test(reason)
      ? "Name the server's CA with sslrootcert=FILE in DATABASE_URL."
      : "Check DATABASE_URL.";
    throw new SetupError(`Cannot connect to Postgres (${reason}). ${remedy}`, { cause });
  };
  const client = await connections.open().catch(refuse);
  try {
    await connections.promptly(checkServer(client, connections), 3 * connections.address.answerMs);
    return client;
  } catch (error) {
    await client.end();
    return refuse(error);
  }
}

async function checkServer(client: pg.Client, connections: Connections): Promise<void> {
  const { rows } = await client.query(`
    select current_setting('server_version_num')::int / 10000 as major, current_setting('server_encoding') as encoding,
      current_setting('transaction_read_only')::boolean as read_only, pg_backend_pid() as pid`);
  const { major, encoding, read_only, pid } = rows[0];
  if (major < OLDEST_POSTGRES) {
    throw new SetupError(`DATABASE_URL points at Postgres ${major}; Bobbin needs ${OLDEST_POSTGRES} or later.`);
  }
  if (encoding !== "UTF8") throw new SetupError(`The database's encoding is ${encoding}; Bobbin needs UTF8.`);
  if (read_only) {
    throw new SetupError("DATABASE_URL points at a read-only database, such as a standby. Give the primary's address.");
  }
  // A pooler greets its client with a process id of its own making.
  const isPooled = pid !== (client as pg.Client & { processID: number }).processID;
  if (isPooled && (await sharesSessions(client, connections))) {
    throw new SetupError(
      "DATABASE_URL points at a pooler in transaction mode, which breaks LISTEN and locks. Use session mode, or the database's direct address.",
    );
  }
  connections.schema = await chooseSchema(client);
  if (connections.schema) await client.query(`set search_path = ${client.escapeIdentifier(connections.schema)}`);
}

/** Whether a second client can take this one's session. It leaves nothing behind in the pooler. */
async function sharesSessions(client: pg.Client, connections: Connections): Promise<boolean> {
  const pidOf = async (of: pg.Client): Promise<number> =>
    (await of.query("select pg_backend_pid() as pid")).rows[0].pid;
  const other = await connections.open();
  try {
    const own = await pidOf(client);
    for (let round = 0; round < POOLER_ROUNDS; round++) {
      await other.query("begin");
      const isShared = (await pidOf(other)) === own || (await pidOf(client)) !== own;
      await other.query("rollback");
      if (isShared) return true;
    }
    return false;
  } catch (error) {
    if (/statement pooling/.test(errorMessage(error))) return true;
    throw error;
  } finally {
    await other.end();
  }
}

/** Undefined if the search path will do. Otherwise, the schema that the role may use. */
async function chooseSchema(client: pg.Client): Promise<string | undefined> {
  const { rows } = await client.query(
    `select nspname as name, nspname = current_schema() as is_current, nspname = any(current_schemas(false)) as is_on_path,
       exists (select from pg_class where relnamespace = n.oid and relname = $1
         and has_table_privilege(oid, 'select')) as is_in_use,
       has_schema_privilege(oid, 'create') as may_create
     from pg_namespace n where nspname !~ '^pg_|^information_schema$' and has_schema_privilege(oid, 'usage')`,
    [MIGRATIONS_TABLE],
  );
  if (rows.some((row) => (row.is_in_use && row.is_on_path) || (row.is_current && row.may_create))) return undefined;
  const inUse = rows.filter((row) => row.is_in_use);
  const usable = inUse.length > 0 ? inUse : rows.filter((row) => row.may_create);
  if (usable.length === 1) return usable[0].name;
  const role = client.escapeIdentifier(client.user ?? "");
  throw new SetupError(
    usable.length === 0
      ? `The role ${role} may create tables in no schema. Run: create schema authorization ${role}`
      : `The role ${role} has several schemas. Choose one with: alter role ${role} set search_path = SCHEMA`,
  );
}
