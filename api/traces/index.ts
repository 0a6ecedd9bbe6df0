import { readSettings } from "../../lib/settings.ts";
import { errorMessage } from "../../lib/text.ts";
import { type Loop, startLoop } from "../../lib/timing.ts";
import type { Core, Subject } from "../base/core.ts";
import type { Queries } from "../base/db/database.ts";
import { type Sql, seconds, sql } from "../base/db/sql.ts";
import type { SendSpans } from "./exporter.ts";
import { runSpans } from "./run-spans.ts";
import { traceSettings } from "./settings.ts";
import type { Span } from "./span.ts";
import { deliverySpans, turnSpans } from "./turn-spans.ts";

const BATCH_ITEMS = 50;
const BATCH_SPANS = 1000;
/** How far back it goes after the collector was down, or traces were off. */
const BACKLOG_SECONDS = 3600;
/** The collector would refuse these spans again. */
const HOPELESS_STATUSES = [400, 413];

interface Source {
  kind: string;
  /** Rows of `id` and `ended_at`. */
  ended: Sql;
  spansOf(db: Queries, id: string): Promise<Span[]>;
}

const SOURCES: Source[] = [
  { kind: "turn", ended: sql`select id, completed_at as ended_at from executions`, spansOf: turnSpans },
  { kind: "run", ended: sql`select id, completed_at as ended_at from workflow_runs`, spansOf: runSpans },
  {
    kind: "delivery",
    ended: sql`select id, settled_at as ended_at from deliveries where status in ('done', 'dead') and kind = 'turn'`,
    spansOf: deliverySpans,
  },
];

/**
 * Spans are made from stored rows once the work has ended. So a trace is whole even if its turn passed through several
 * replicas or a crash, and a turn never waits for the collector.
 */
export function createTraces({ db, env, log }: Pick<Core, "db" | "env" | "log">): Subject {
  if (!env.OTEL_EXPORTER_OTLP_ENDPOINT?.trim() && !env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT?.trim())
    return { routes() {} };
  const settings = readSettings(traceSettings, env);
  const base = settings.OTEL_EXPORTER_OTLP_ENDPOINT?.replace(/\/+$/, "");
  const url = settings.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT ?? `${base}/v1/traces`;
  // It also lets late commits, and the last report of a model call, come in first.
  const delayMs = settings.OTEL_BSP_SCHEDULE_DELAY;
  let isFailing = false;
  let loop: Loop | undefined;

  /** Returns whether there may be more. One replica at a time holds each cursor. */
  const exportSome = (send: SendSpans, { kind, ended, spansOf }: Source): Promise<boolean> =>
    db.transaction(async (tx) => {
      const cursor = await tx.first<{ ended_at: string; id: string }>(sql`
        select greatest(ended_at, now() - ${seconds(BACKLOG_SECONDS)})::text as ended_at, id
        from trace_cursors where kind = ${kind} for update skip locked`);
      if (!cursor) return false;
      const items = await tx.rows<{ id: string; position: string }>(sql`
        select id, ended_at::text as position from (${ended}) e
        where ended_at between ${cursor.ended_at} and now() - ${seconds(delayMs / 1000)}
          and (ended_at, id) > (${cursor.ended_at}, ${cursor.id})
        order by ended_at, id limit ${BATCH_ITEMS}`);
      const spans: Span[] = [];
      for (const { id, position } of items) {
        spans.push(...(await spansOf(tx, id)).filter(({ isSampled }) => isSampled));
        tx.send(sql`update trace_cursors set ended_at = ${position}, id = ${id} where kind = ${kind}`);
        if (spans.length >= BATCH_SPANS) break;
      }
      if (spans.length === 0) return items.length > 0;
      await send(spans).catch((error) => {
        if (!HOPELESS_STATUSES.includes(error.code)) throw error;
        log.warn(`The trace collector refused ${spans.length} spans with status ${error.code}`);
      });
      isFailing = false;
      return true;
    });

  return {
    routes() {},
    async start(): Promise<void> {
      const send = (await import("./exporter.ts")).connectCollector(url, settings);
      await db.run(sql`
        insert into trace_cursors (kind, ended_at) select unnest(${SOURCES.map(({ kind }) => kind)}::text[]), now()
        on conflict do nothing`);
      loop = startLoop({
        everyMs: delayMs / 2,
        async pass(signal): Promise<number | undefined> {
          let hasMore = false;
          for (const source of SOURCES) hasMore = (!signal.aborted && (await exportSome(send, source))) || hasMore;
          return hasMore ? 0 : undefined;
        },
        onError(error): void {
          if (!isFailing) log.warn(`Traces cannot be exported, and will be tried again (${errorMessage(error)})`);
          isFailing = true;
        },
      });
    },
    stop: () => loop?.stop(),
  };
}
