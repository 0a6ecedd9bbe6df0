import type { Usage } from "../../protocol/api/harness-events.ts";
import type { Queries } from "../base/db/database.ts";
import { sql } from "../base/db/sql.ts";
import type { Traced } from "../base/trace-context.ts";
import { nameIfPlain, type Span, type SpanFacts, spanOf, spanUnder } from "./span.ts";

// No statement here reads a message, an answer, a tool's input or output, or a request's path.

/** Of each kind, in one turn. */
const MOST_SPANS = 5000;
const PROVIDER_NAMES: Record<string, string> = {
  aws: "aws.bedrock",
  azure: "azure.ai.openai",
  google: "gcp.gen_ai",
  "x-ai": "x_ai",
};

interface Turn extends Traced {
  thread_key: string;
  generation: number;
  harness: string;
  model: string | null;
  persona_id: string | null;
  status: string;
  terminal_reason: string;
  attempts: number;
  usage: Usage | null;
  first_event_id: number;
  final_event_id: number;
  created_at: string;
  started_at: string | null;
  completed_at: string;
}
type Times = Pick<SpanFacts, "start" | "end">;

export async function turnSpans(db: Queries, id: string): Promise<Span[]> {
  const turn = await db.first<Turn>(sql`
    select id, traceparent, thread_key, generation, harness, model, persona_id, status, terminal_reason, attempts, usage,
      first_event_id, final_event_id, e.created_at, started_at, completed_at
    from executions e join assignments using (thread_key, generation) where id = ${id}`);
  if (!turn) return [];
  const agent = turn.persona_id ?? turn.harness;
  const whole = spanOf(turn, {
    name: `invoke_agent ${agent}`,
    start: turn.created_at,
    end: turn.completed_at,
    error: turn.status === "failed_permanent" ? turn.terminal_reason : undefined,
    attributes: {
      "gen_ai.operation.name": "invoke_agent",
      "gen_ai.agent.name": agent,
      "gen_ai.conversation.id": turn.thread_key,
      "gen_ai.request.model": turn.model,
      ...(turn.usage && usageAttributes(turn.usage)),
      "bobbin.execution_id": turn.id,
      "bobbin.harness": turn.harness,
      "bobbin.status": turn.status,
      "bobbin.attempts": turn.attempts,
    },
  });
  const parts: SpanFacts[] = [{ name: "queue", start: turn.created_at, end: turn.started_at ?? turn.completed_at }];
  for (const read of [boots, modelCalls, toolCalls, approvals]) parts.push(...(await read(db, turn)));
  return [whole, ...parts.map((facts, index) => spanUnder(turn, String(index), facts))];
}

export async function deliverySpans(db: Queries, id: string): Promise<Span[]> {
  const row = await db.first<Traced & Times & { platform: string; status: string; attempt_count: number }>(sql`
    select id, traceparent, platform, d.status, attempt_count, coalesce(ready_at, d.created_at) as start, settled_at as end
    from deliveries d join executions using (id) where id = ${id} and settled_at is not null`);
  if (!row) return [];
  const attributes = { "bobbin.platform": row.platform, "bobbin.attempts": row.attempt_count };
  const error = row.status === "dead" ? "given_up" : undefined;
  return [
    spanUnder(row, `delivery ${row.end}`, { name: "delivery", start: row.start, end: row.end, error, attributes }),
  ];
}

/** The conventions count cached tokens as input too. */
function usageAttributes(usage: Omit<Usage, "model">): SpanFacts["attributes"] {
  const { input_tokens, output_tokens, cache_read_input_tokens: read, cache_creation_input_tokens: made } = usage;
  return {
    "gen_ai.usage.input_tokens": input_tokens + read + made,
    "gen_ai.usage.output_tokens": output_tokens,
    "gen_ai.usage.cache_read.input_tokens": read,
    "gen_ai.usage.cache_creation.input_tokens": made,
    "bobbin.cost_usd": usage.cost_usd,
  };
}

/** Only a boot that the turn waited for. */
async function boots(db: Queries, turn: Turn): Promise<SpanFacts[]> {
  const rows = await db.rows<Times & { id: string; ready_at: string | null }>(sql`
    select id, ready_at, greatest(created_at, ${turn.created_at}) as start,
      least(ready_at, stopped_at, ${turn.completed_at}) as end
    from (
      select id, created_at, stopped_at, generation from runtimes where thread_key = ${turn.thread_key} and state <> 'stopped'
      union all
      select id, created_at, stopped_at, generation from runtimes
      where thread_key = ${turn.thread_key} and state = 'stopped' and stopped_at > ${turn.created_at}) r,
      lateral (select min(at) as ready_at from boot_events where runtime_id = r.id and state = 'ready_for_prompt') b
    where generation = ${turn.generation} and created_at < ${turn.completed_at}
      and coalesce(ready_at > ${turn.created_at}, true)
    order by created_at limit ${MOST_SPANS}`);
  return rows.map(({ id, ready_at, ...times }) => ({
    name: "boot",
    ...times,
    error: ready_at ? undefined : "not_ready",
    attributes: { "bobbin.runtime_id": id },
  }));
}

async function modelCalls(db: Queries, turn: Turn): Promise<SpanFacts[]> {
  const rows = await db.rows<Times & Usage & { host: string; provider: string; status: number }>(sql`
    select host, provider, model, status, input_tokens, output_tokens, cache_read_input_tokens,
      cache_creation_input_tokens, cost_usd, started_at as start, coalesce(ended_at, ${turn.completed_at}) as end
    from model_calls where execution_id = ${turn.id} order by started_at limit ${MOST_SPANS}`);
  return rows.map((call) => ({
    name: `chat ${nameIfPlain(call.model) ?? ""}`.trim(),
    start: call.start,
    end: call.end,
    isClient: true,
    error: call.status >= 400 ? String(call.status) : undefined,
    attributes: {
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": PROVIDER_NAMES[call.provider] ?? call.provider,
      "gen_ai.conversation.id": turn.thread_key,
      "gen_ai.request.model": nameIfPlain(call.model),
      "gen_ai.response.model": nameIfPlain(call.model),
      "server.address": call.host,
      ...usageAttributes(call),
    },
  }));
}

async function toolCalls(db: Queries, turn: Turn): Promise<SpanFacts[]> {
  const rows = await db.rows<Times & { id: string; name: string; kind: string; is_error: boolean | null }>(sql`
    select coalesce(block ->> 'id', block ->> 'tool_use_id') as id, max(block ->> 'name') as name,
      max(block ->> 'kind') as kind, bool_or((block -> 'is_error')::boolean) as is_error, min(created_at) as start,
      coalesce(max(created_at) filter (where block ? 'tool_use_id'), ${turn.completed_at}) as end
    from events, lateral (select data::jsonb as event offset 0) e, jsonb_array_elements(case event ->> 'type'
      when 'assistant' then event #> '{message,content}' when 'tool' then event -> 'content' else '[]' end) as block
    where thread_key = ${turn.thread_key} and id between ${turn.first_event_id} and ${turn.final_event_id}
      and execution_id = ${turn.id} and not is_delta
    group by 1 having max(block ->> 'name') is not null order by start limit ${MOST_SPANS}`);
  return rows.map((call) => {
    const name = (call.name.includes("/") ? undefined : nameIfPlain(call.name)) ?? call.kind;
    return {
      name: `execute_tool ${name}`,
      start: call.start,
      end: call.end,
      error: call.is_error === null ? "unfinished" : call.is_error ? "tool_error" : undefined,
      attributes: {
        "gen_ai.operation.name": "execute_tool",
        "gen_ai.tool.name": name,
        "gen_ai.tool.call.id": nameIfPlain(call.id),
      },
    };
  });
}

async function approvals(db: Queries, turn: Turn): Promise<SpanFacts[]> {
  const rows = await db.rows<Times & { id: string; method: string; host: string; status: string }>(sql`
    select id, method, host, status, created_at as start, least(decided_at, expires_at, ${turn.completed_at}) as end
    from approvals where execution_id = ${turn.id} order by created_at limit ${MOST_SPANS}`);
  return rows.map(({ id, method, host, status, ...times }) => ({
    name: "approval",
    ...times,
    attributes: { "bobbin.approval_id": id, "bobbin.status": status, "bobbin.method": method, "server.address": host },
  }));
}
