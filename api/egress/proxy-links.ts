import type { IncomingHttpHeaders } from "node:http";
import type { WebSocket } from "ws";
import { errorMessage } from "../../lib/text.ts";
import { Wakeup } from "../../lib/timing.ts";
import { linkVersionOf } from "../../protocol/link-version.ts";
import { PROXY_LINK_VERSIONS } from "../../protocol/proxy/link.ts";
import { CLOSE } from "../../protocol/runner/link-constants.ts";
import { type Sql, sql } from "../base/db/sql.ts";
import type { Contexts } from "./contexts.ts";
import { type LinkCore, ProxyLink } from "./proxy-link.ts";
import { EVERY_PROXY, PROXY_ACKED_TOPIC, wantAcks } from "./proxy-link-rows.ts";

const POLL_MS = 2000;
const SYNC_ALL_MS = 5000;

/** The links that this replica holds, and the way to wait on those that any replica holds. */
export class ProxyLinks {
  readonly #core: LinkCore;
  readonly #contexts: Contexts;
  readonly #links = new Map<string, ProxyLink>();

  constructor(core: LinkCore, contexts: Contexts) {
    this.#core = core;
    this.#contexts = contexts;
  }

  accept(socket: WebSocket, sandboxId: string, headers: IncomingHttpHeaders): void {
    let version: number;
    try {
      version = linkVersionOf(headers, PROXY_LINK_VERSIONS);
    } catch (error) {
      this.#core.log.warn({ err: error, runtime_id: sandboxId }, "A proxy was refused");
      socket.close(CLOSE.unsupported, errorMessage(error));
      return;
    }
    this.#links.get(sandboxId)?.close();
    const link = new ProxyLink(this.#core, this.#contexts, socket, sandboxId, version);
    this.#links.set(sandboxId, link);
    link.ended.then(() => this.#links.get(sandboxId) === link && this.#links.delete(sandboxId));
  }

  /** A proxy that has never linked is not waited for: it serves nothing until it has read the present context. */
  async sync(sandboxId: string, signal: AbortSignal): Promise<void> {
    if (await this.#links.get(sandboxId)?.refresh()) return;
    await this.#awaitAcks(sandboxId, sql`runtime_id = ${sandboxId}`, signal);
    signal.throwIfAborted();
  }

  /** A proxy that is cut off is not waited for: it serves only model calls until it is back. */
  async syncAll(): Promise<void> {
    const late = await this.#awaitAcks(EVERY_PROXY, sql`linked`, AbortSignal.timeout(SYNC_ALL_MS));
    if (late.length > 0) this.#core.log.warn({ runtime_ids: late }, "Some proxies have not acknowledged a change yet");
  }

  async close(): Promise<void> {
    const links = [...this.#links.values()];
    for (const link of links) link.close();
    await Promise.all(links.map(({ ended }) => ended));
  }

  /** Returns the sandboxes whose proxies had not acknowledged when the signal aborted. */
  async #awaitAcks(key: string, which: Sql, signal: AbortSignal): Promise<string[]> {
    const { db, bus } = this.#core;
    const running = sql`${which} and runtime_id in (select id from runtimes where state in ('starting', 'live'))`;
    const wakeup = new Wakeup();
    const unsubscribe = bus.on(PROXY_ACKED_TOPIC, key === EVERY_PROXY ? null : key, wakeup.wake);
    try {
      let waiting = await db.transaction((tx) => wantAcks(tx, key, running));
      while (waiting.length > 0 && !signal.aborted) {
        await wakeup.wait(POLL_MS, signal);
        const [ids, counts] = [waiting.map(({ id }) => id), waiting.map(({ wanted }) => wanted)];
        waiting = await db.rows(sql`
          select asked.id, asked.wanted from unnest(${ids}::text[], ${counts}::bigint[]) as asked (id, wanted)
          join proxy_links on runtime_id = asked.id where acked < asked.wanted and ${running}`);
      }
      return waiting.map(({ id }) => id);
    } finally {
      unsubscribe();
    }
  }
}
