import { CONNECTION_LIMITS } from "../../../protocol/api/connections.ts";
import type { Database, Transaction } from "../../base/db/database.ts";
import { type Sql, seconds, sql } from "../../base/db/sql.ts";
import type { Reseal } from "../cipher.ts";
import type { Keyring } from "../keyring.ts";
import type { OauthClient } from "./account.ts";
import type { Service } from "./service.ts";

// Every write to `connect_flows`, in the order of a flow's life.

/** A device flow has begun. Heard by connections/index.ts. */
export const FLOW_TOPIC = "connect-flow";

export interface BrowserStep {
  way: "oauth";
  verifier: string;
  redirectUri: string;
  /** The provider says that its answers carry `iss`. */
  namesIssuer: boolean;
}

export interface DeviceStep {
  way: "device";
  deviceCode: string;
  userCode: string;
  url: string;
  intervalSeconds: number;
}

/** An exchange that a person has begun. */
export interface Flow {
  id: string;
  person: string;
  service: Service;
  client: OauthClient;
  step: BrowserStep | DeviceStep;
}

type Found = Flow & { error: string | null; isExpired: boolean };

const COLUMNS = sql`id, sealed, error, expires_at <= now() as "isExpired"`;
/** Longer than a request to a provider can take. */
const POLL_LEASE_SECONDS = 40;

export class Flows {
  readonly #db: Database;
  readonly #keyring: Keyring;

  constructor(db: Database, keyring: Keyring) {
    this.#db = db;
    this.#keyring = keyring;
  }

  /** Earlier attempts stay open, since someone who presses twice may use either link or code. */
  begin(flow: Flow, lifeSeconds: number): Promise<void> {
    const { id, person, service, step } = flow;
    const pollAt = step.way === "device" ? sql`now() + ${seconds(step.intervalSeconds)}` : sql`null`;
    return this.#db.transaction(async (tx) => {
      await tx.run(sql`
        delete from connect_flows where person = ${person} and name = ${service.name} and id not in (
          select id from connect_flows where person = ${person} and name = ${service.name} and error is null
          order by expires_at desc limit ${CONNECTION_LIMITS.attempts - 1})`);
      await tx.run(sql`
        insert into connect_flows (person, name, id, sealed, poll_at, expires_at)
        values (${person}, ${service.name}, ${id}, ${await this.#seal(tx, flow)}, ${pollAt}, now() + ${seconds(lifeSeconds)})`);
      tx.notify(FLOW_TOPIC);
    });
  }

  /** The newest first. */
  of(person: string): Promise<Found[]> {
    return this.#read(sql`select ${COLUMNS} from connect_flows where person = ${person} order by expires_at desc`);
  }

  /** Leases the device flows whose time has come to ask again. */
  claimDue(): Promise<Found[]> {
    return this.#read(sql`
      update connect_flows set poll_at = now() + ${seconds(POLL_LEASE_SECONDS)}
      where id = any(array(select id from connect_flows where poll_at <= now() limit 20 for update skip locked))
      returning ${COLUMNS}`);
  }

  pollLater(flow: Flow & { step: DeviceStep }): Promise<unknown> {
    return this.#db.transaction(async (tx) => {
      await tx.run(sql`
        update connect_flows set sealed = ${await this.#seal(tx, flow)},
          poll_at = now() + ${seconds(flow.step.intervalSeconds)}
        where id = ${flow.id}`);
    });
  }

  /** Forgets old flows, and returns the milliseconds until the next poll. */
  async tidy(): Promise<number | undefined> {
    const { due_ms } = await this.#db.one<{ due_ms: number | null }>(sql`
      with old as (delete from connect_flows where expires_at < now() - interval '1 hour')
      select ceil(1000 * extract(epoch from min(poll_at) - now()))::int as due_ms from connect_flows`);
    return due_ms ?? undefined;
  }

  /** False if it had already ended. A code may be used only once, so it is spent before it is sent. */
  async end(id: string, error: string): Promise<boolean> {
    const ended = sql`update connect_flows set poll_at = null, error = ${error} where id = ${id} and error is null`;
    return (await this.#db.run(ended)) > 0;
  }

  async explain(id: string, error: string): Promise<void> {
    await this.#db.run(sql`update connect_flows set poll_at = null, error = ${error} where id = ${id}`);
  }

  async drop(person: string, name: string): Promise<void> {
    await this.#db.run(sql`delete from connect_flows where person = ${person} and name = ${name}`);
  }

  async #seal(tx: Transaction, { id, person, service, client, step }: Flow): Promise<string> {
    return (await this.#keyring.current(tx)).seal(JSON.stringify({ person, service, client, step }), id);
  }

  async #read(query: Sql): Promise<Found[]> {
    const rows = await this.#db.rows<Pick<Found, "id" | "error" | "isExpired"> & { sealed: string }>(query);
    return Promise.all(
      rows.map(async ({ sealed, ...row }) => ({ ...JSON.parse(await this.#keyring.open(sealed, row.id)), ...row })),
    );
  }
}

/** For a change of key. */
export async function resealFlows(tx: Transaction, reseal: Reseal): Promise<void> {
  for (const { id, sealed } of await tx.rows<{ id: string; sealed: string }>(
    sql`select id, sealed from connect_flows`,
  )) {
    await tx.run(sql`update connect_flows set sealed = ${await reseal(sealed, id)} where id = ${id}`);
  }
}

export async function discardFlows(tx: Transaction): Promise<void> {
  await tx.run(sql`delete from connect_flows`);
}
