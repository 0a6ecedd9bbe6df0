alter table assignments add column effort text;
alter table runtimes add column effort text;

-- Whether the sandbox's proxy reports model calls. One of the first release does not.
alter table proxy_links add column meters boolean not null default false;

-- The part of `tokens` that has no price. Null where a harness's report was booked: then it is all or none.
alter table spend add column unpriced_tokens bigint;

-- One call to a model, as a proxy saw it. Like `spend`, it holds no text, names no thread and outlives a purge.
create table model_calls (
  id uuid primary key,
  runtime_id text not null,
  -- Null for a call that no turn accounts for.
  execution_id text,
  attempt integer,
  host text not null,
  provider text not null,
  model text,
  status integer not null,
  input_tokens bigint not null,
  output_tokens bigint not null,
  cache_read_input_tokens bigint not null,
  cache_creation_input_tokens bigint not null,
  cost_usd numeric,
  started_at timestamptz not null,
  -- Null while the reply streams, and for good if its proxy was killed meanwhile.
  ended_at timestamptz
);
create index model_calls_of_turn on model_calls (execution_id, attempt);
create index model_calls_by_time on model_calls (started_at);
