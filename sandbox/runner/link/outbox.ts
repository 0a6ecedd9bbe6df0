import { byteLength } from "../../../lib/text.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";
import type { Report } from "../../../protocol/runner/link.ts";
import type { Numbered, Spool } from "./spool.ts";

/** Past this, the harness's output is not read until half has been acknowledged. */
export const BUFFER_BYTES = 8 * 1024 * 1024;
const FRAME_BYTES = 1024 * 1024;
const HOLD_BACK_MS = 100;

export interface OutboxOptions {
  sandboxId: string;
  spool: Spool;
  /** Returns false while the link is down. */
  send(frame: string): boolean;
  onPressure(full: boolean): void;
}

/** These reports come just before the model's first text. Sent at once, their commit would delay that text. */
function mayBeHeldBack(report: Report): boolean {
  if (report.kind === "boot") return report.state === "prompt_accepted" || report.state === "running";
  if (report.kind === "event") return report.event.type === "system" && report.event.subtype === "init";
  return report.kind === "spend";
}

function* frames(sandboxId: string, reports: Numbered[]): Generator<string> {
  let batch: string[] = [];
  let bytes = 0;
  for (const [index, { seq, json }] of reports.entries()) {
    batch.push(json);
    bytes += byteLength(json);
    if (index < reports.length - 1 && bytes < FRAME_BYTES && batch.length < LIMITS.reportsPerFrame) continue;
    const head = `"type":"reports","runtime_id":${JSON.stringify(sandboxId)},"first_seq":${seq - batch.length + 1}`;
    yield `{${head},"reports":[${batch.join(",")}]}`;
    [batch, bytes] = [[], 0];
  }
}

/** Numbers reports, and keeps each in memory and on the volume until the API has committed it. */
export class Outbox {
  readonly #options: OutboxOptions;
  readonly #inherited: Map<string, Numbered[]>;
  readonly #unacked: Numbered[] = [];
  #fresh: Numbered[] = [];
  #soon: NodeJS.Immediate | undefined;
  #later: NodeJS.Timeout | undefined;
  #lastSeq = 0;
  #bytes = 0;
  #ackedBytesInSpool = 0;
  #full = false;
  #closed = false;

  constructor(options: OutboxOptions) {
    this.#options = options;
    this.#inherited = options.spool.readAll();
  }

  /** Reports made in one turn of the event loop leave together, with any that were held back. */
  readonly add = (report: Report): void => {
    if (this.#closed) return;
    const json = JSON.stringify(report);
    this.#fresh.push({ seq: ++this.#lastSeq, json });
    if (mayBeHeldBack(report)) this.#later ??= setTimeout(() => this.#flush(), HOLD_BACK_MS);
    else this.#soon ??= setImmediate(() => this.#flush());
    this.#bytes += byteLength(json);
    if (this.#bytes > BUFFER_BYTES) this.#setFull(true);
  };

  /** Writes pending reports to the volume, and ignores any later ones. */
  close(): void {
    this.#flush();
    this.#closed = true;
  }

  #flush(): void {
    clearImmediate(this.#soon);
    clearTimeout(this.#later);
    this.#soon = this.#later = undefined;
    const fresh = this.#fresh;
    if (fresh.length === 0) return;
    this.#fresh = [];
    for (const report of fresh) this.#unacked.push(report);
    this.#options.spool.append(this.#options.sandboxId, fresh);
    this.#send(this.#options.sandboxId, fresh);
  }

  /** On a new link: all that earlier runners left, then all of this one's after `ackedSeq`. */
  resend(ackedSeq: number): void {
    this.acknowledge(this.#options.sandboxId, ackedSeq);
    for (const [sandboxId, reports] of this.#inherited) this.#send(sandboxId, reports);
    this.#send(this.#options.sandboxId, this.#unacked);
  }

  acknowledge(sandboxId: string, seq: number): void {
    if (sandboxId === this.#options.sandboxId) this.#release(seq);
    else if (seq >= (this.#inherited.get(sandboxId)?.at(-1)?.seq ?? Number.POSITIVE_INFINITY)) {
      this.#inherited.delete(sandboxId);
      this.#options.spool.replace(sandboxId, []);
    }
  }

  #release(seq: number): void {
    const first = this.#unacked[0];
    if (!first || seq < first.seq) return;
    const bytes = this.#unacked.splice(0, seq - first.seq + 1).reduce((sum, { json }) => sum + byteLength(json), 0);
    this.#bytes -= bytes;
    this.#ackedBytesInSpool += bytes;
    if (this.#unacked.length === 0 || this.#ackedBytesInSpool > BUFFER_BYTES) {
      this.#options.spool.replace(this.#options.sandboxId, this.#unacked);
      this.#ackedBytesInSpool = 0;
    }
    if (this.#bytes < BUFFER_BYTES / 2) this.#setFull(false);
  }

  #send(sandboxId: string, reports: Numbered[]): void {
    for (const frame of frames(sandboxId, reports)) if (!this.#options.send(frame)) return;
  }

  #setFull(full: boolean): void {
    if (full !== this.#full) this.#options.onPressure(full);
    this.#full = full;
  }
}
