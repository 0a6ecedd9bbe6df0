import type { WebSocket } from "ws";
import { z } from "zod";
import { type ContextMessage, METERS_SINCE, PROXY_PING_MS } from "../../protocol/proxy/link.ts";
import { rulesForProxyVersion } from "../../protocol/proxy/rule-versions.ts";
import { forProxyVersion } from "../../protocol/proxy/secret-kinds.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { SANDBOX_TOPIC } from "../base/topics.ts";
import { CONFIG_TOPIC } from "../secrets/index.ts";
import type { Contexts } from "./contexts.ts";
import { EVERY_PROXY, markAcked, markLinked, markUnlinked, PROXY_WANTED_TOPIC } from "./proxy-link-rows.ts";

const POLL_MS = 300_000;
const ack = z.object({ type: z.literal("ack"), version: z.int() });

export type LinkCore = Pick<Core, "db" | "bus" | "log">;

interface LinkRow {
  epoch: number;
  wanted: number;
  acked: number;
  role: string;
}

/** The API's end of one proxy's link. On any failure it hangs up: the proxy then fails closed, and dials again. */
export class ProxyLink {
  /** Resolves once the link has ended and its row says so. */
  readonly ended: Promise<void>;
  readonly #core: LinkCore;
  readonly #contexts: Contexts;
  readonly #socket: WebSocket;
  readonly #sandboxId: string;
  readonly #linkVersion: number;
  readonly #epoch: Promise<number | undefined>;
  /** Counts the contexts sent. An acknowledgement names one by it. */
  #version = 0;
  #sent: string | undefined;
  #settleAck: ((isAcked: boolean) => void) | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #queued: Promise<boolean> | undefined;

  constructor(core: LinkCore, contexts: Contexts, socket: WebSocket, sandboxId: string, linkVersion: number) {
    this.#linkVersion = linkVersion;
    this.#core = core;
    this.#contexts = contexts;
    this.#socket = socket;
    this.#sandboxId = sandboxId;
    this.#epoch = markLinked(core.db, sandboxId, linkVersion >= METERS_SINCE).catch((error) => this.#fail(error));

    const refresh = (): unknown => this.refresh();
    const unsubscribe = [
      core.bus.on(SANDBOX_TOPIC, sandboxId, refresh),
      core.bus.on(PROXY_WANTED_TOPIC, sandboxId, refresh),
      core.bus.on(PROXY_WANTED_TOPIC, EVERY_PROXY, refresh),
      // Sent even if it looks the same: the proxy must forget tokens that it has fetched since.
      core.bus.on(CONFIG_TOPIC, null, () => {
        this.#sent = undefined;
        refresh();
      }),
    ];
    const silence = setTimeout(() => socket.terminate(), 3 * PROXY_PING_MS);
    const timers = [silence, setInterval(() => socket.ping(), PROXY_PING_MS), setInterval(refresh, POLL_MS)];
    socket.on("pong", () => silence.refresh());
    socket.on("message", (data) => this.#receive(data.toString()));
    this.ended = new Promise((resolve) => socket.once("close", resolve)).then(() => {
      for (const stop of unsubscribe) stop();
      for (const timer of timers) clearTimeout(timer);
      this.#settleAck?.(false);
      return this.#unregister().catch((error) => this.#fail(error));
    });
    refresh();
  }

  /** True once the proxy holds a context that was read after this call; false if the link ended first. */
  refresh(): Promise<boolean> {
    this.#queued ??= this.#last.then(async () => {
      this.#queued = undefined;
      return (await this.#push().catch((error) => this.#fail(error))) ?? false;
    });
    this.#last = this.#queued;
    return this.#queued;
  }

  close(): undefined {
    this.#socket.terminate();
  }

  async #push(): Promise<boolean | undefined> {
    const { db } = this.#core;
    const epoch = await this.#epoch;
    const row = await db.first<LinkRow>(sql`
      select epoch, wanted, acked, role from proxy_links join runtimes on id = runtime_id
      where id = ${this.#sandboxId} and state in ('starting', 'live')`);
    if (!row || row.epoch !== epoch) return this.close();
    const read = await this.#contexts.read(this.#sandboxId, row.role !== "agent");
    const policy = { ...read.policy, rules: rulesForProxyVersion(read.policy.rules, this.#linkVersion) };
    const context = { ...read, policy, grant: read.grant && forProxyVersion(read.grant, this.#linkVersion) };
    if (this.#socket.readyState !== this.#socket.OPEN) return false;
    const text = JSON.stringify(context);
    if (text !== this.#sent) {
      this.#sent = text;
      this.#socket.send(
        JSON.stringify({ type: "context", version: ++this.#version, context } satisfies ContextMessage),
      );
      const isAcked = await new Promise<boolean>((resolve) => {
        this.#settleAck = resolve;
      });
      if (!isAcked) return false;
    }
    if (row.wanted <= row.acked) return true;
    await db.transaction((tx) => markAcked(tx, this.#sandboxId, row.epoch, row.wanted));
    return true;
  }

  #receive(text: string): void {
    try {
      if (ack.safeParse(JSON.parse(text)).data?.version === this.#version) this.#settleAck?.(true);
    } catch (error) {
      this.#fail(error);
    }
  }

  async #unregister(): Promise<void> {
    const epoch = await this.#epoch;
    if (epoch !== undefined) await this.#core.db.transaction((tx) => markUnlinked(tx, this.#sandboxId, epoch));
  }

  #fail(error: unknown): undefined {
    this.#core.log.warn({ err: error, runtime_id: this.#sandboxId }, "A proxy's link failed");
    return this.close();
  }
}
