import { randomUUID } from "node:crypto";
import { truncateBytes } from "../../lib/text.ts";
import type { ProxyAuditRecord } from "../../protocol/api/egress.ts";
import { type Grant, PROXY_LIMITS, PROXY_PATHS } from "../../protocol/proxy/link.ts";
import { Refusal } from "../refusal.ts";
import type { ApiLink } from "./link.ts";

const GATHER_MS = 100;
const LAST_FLUSH_MS = 1000;
const DROPPED_NAMES = 20;

/** What is learnt about one request on its way, for the audit log. */
export class Trail {
  grant: Grant | undefined;
  /** Also the request's id at the gate. */
  readonly id = randomUUID();
  /** Set for a request that needs approval. */
  sent: boolean | undefined;
  summary: string | undefined;
  secrets: string[] = [];
  droppedHeaders: string[] = [];
  readonly #startedAt = Date.now();
  readonly #request: Pick<ProxyAuditRecord, "method" | "host" | "path">;

  constructor(method: string, host: string, path: string) {
    this.#request = { method: method.slice(0, 64), host, path: truncateBytes(path, PROXY_LIMITS.pathBytes) };
  }

  markSent(): void {
    if (this.sent === false) this.sent = true;
  }

  finish(status: number | null, refusal: string | null): ProxyAuditRecord {
    const { thread_key = null, execution_id = null, requester = null, tool = null } = this.grant ?? {};
    return {
      id: this.id,
      sent: this.sent,
      at: new Date(this.#startedAt).toISOString(),
      thread_key,
      execution_id,
      requester,
      tool,
      ...this.#request,
      summary: this.summary,
      status,
      refusal,
      secrets: this.secrets,
      dropped_headers: this.droppedHeaders.slice(0, DROPPED_NAMES).map((name) => name.slice(0, 64)),
      duration_ms: Math.min(Math.max(Date.now() - this.#startedAt, 0), 2 ** 31 - 1),
    };
  }
}

/** Sends audit records in batches, and keeps them while the API is out of reach. What does not fit is counted. */
export class AuditSpool {
  readonly #link: ApiLink;
  readonly #records: ProxyAuditRecord[] = [];
  #lost = 0;
  #timer: NodeJS.Timeout | undefined;
  #flushing = Promise.resolve();

  constructor(link: ApiLink) {
    this.#link = link;
    // A new context often means that the turn is over, and the sandbox may be stopped next.
    link.on("context", () => this.#flush());
  }

  add(record: ProxyAuditRecord): void {
    if (this.#records.length < PROXY_LIMITS.auditSpoolRows) this.#records.push(record);
    else this.#lost++;
    this.#schedule();
  }

  async stop(): Promise<void> {
    await Promise.race([this.#flush(), new Promise((resolve) => setTimeout(resolve, LAST_FLUSH_MS).unref())]);
    this.#records.length = 0;
  }

  #schedule(): void {
    this.#timer ??= setTimeout(async () => {
      await this.#flush();
      this.#timer = undefined;
      if (this.#link.isUp && this.#records.length > 0) this.#schedule();
    }, GATHER_MS).unref();
  }

  #flush(): Promise<void> {
    this.#flushing = this.#flushing.then(async () => {
      while (this.#link.isUp && this.#records.length > 0) {
        const [records, lost] = [this.#records.slice(0, PROXY_LIMITS.auditBatchRows), this.#lost];
        try {
          await this.#link.ask(PROXY_PATHS.audit, { records, lost }, undefined, 0);
          this.#lost -= lost;
        } catch (error) {
          if (!(error instanceof Refusal) || error.status >= 500) return;
          // A batch that is refused would be refused for ever, and hold up all after it.
          this.#lost += records.length;
        }
        this.#records.splice(0, records.length);
      }
    });
    return this.#flushing;
  }
}
