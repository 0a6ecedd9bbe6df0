import type { Connection } from "../../protocol/api/connections.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Vault } from "../secrets/index.ts";
import type { Held } from "../secrets/personal/accounts.ts";
import { offersOauth, offersToken, type Service } from "../secrets/personal/service.ts";

export interface Entry {
  name: string;
  /** Absent for a value that an operator stored, and that nothing lets a person connect. */
  service?: Service;
  held?: Held;
  /** The threads that wait for it. */
  threads: string[];
}

/** All that one person has connected, is asked for, or could connect. */
export async function entriesOf(db: Queries, vault: Vault, person: string): Promise<Entry[]> {
  const [declared, held, requests] = await Promise.all([
    vault.lacks.services(),
    vault.accounts.of(person),
    db.rows<{ service: Service; thread_key: string; outcome: string | null }>(sql`
      select service, thread_key, outcome from connect_requests where person = ${person} order by asked_at desc`),
  ]);
  // An MCP server is known from the call that it refused. A removed declaration must not go on being offered.
  const servers = held.flatMap(({ account }) => (account?.service.server ? account.service : []));
  const services = [...declared, ...requests.map(({ service }) => service), ...servers];
  return [...new Set([...services, ...held].map(({ name }) => name))].map((name) => ({
    name,
    service: services.find((service) => service.name === name),
    held: held.find((one) => one.name === name),
    threads: requests.flatMap((one) => (one.service.name === name && !one.outcome ? one.thread_key : [])),
  }));
}

export async function connectionsOf(db: Queries, vault: Vault, person: string, thread?: string): Promise<Connection[]> {
  const entries = (await entriesOf(db, vault, person)).filter(({ threads }) => !thread || threads.includes(thread));
  const flows = entries.length > 0 ? await vault.accounts.flows.of(person) : [];
  const connections = entries.map(({ name, service, held, threads }): Connection => {
    const { step, error = null } =
      flows.find((flow) => flow.service.name === name && (flow.error || !flow.isExpired)) ?? {};
    const device = step?.way === "device" && !error ? step : undefined;
    return {
      name,
      title: (service ?? held?.account?.service)?.title ?? name,
      status: held ? (held.needsLogin ? "needs_login" : "connected") : "not_connected",
      connected_at: held?.since ?? null,
      is_awaited: threads.length > 0,
      offers_oauth: service !== undefined && offersOauth(service),
      offers_token: service !== undefined && offersToken(service),
      token_page: service?.tokenPage ?? null,
      attempt: step ? { way: step.way, url: device?.url ?? null, user_code: device?.userCode ?? null, error } : null,
    };
  });
  return connections.sort((a, b) => Number(b.is_awaited) - Number(a.is_awaited) || a.title.localeCompare(b.title));
}
