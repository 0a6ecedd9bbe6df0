-- A tool's bundle, by its hash. A host may ask any replica for it, whatever that replica has on its disk.
create table tool_code (
  id text primary key,
  code bytea not null,
  -- What it said of itself as JSON text, kept so that a restart need not start a host to ask again.
  manifest text,
  used_at timestamptz not null default now()
);

-- Work for a tool host. The replica that waits for a job deletes it, which also stops it.
create table tool_jobs (
  id text primary key,
  seq bigint generated always as identity,
  runtime_id text not null references runtimes on delete cascade,
  code_id text not null,
  task text not null,
  -- For whom it runs. Without them it has no credential, and so no network.
  claims json,
  timeout_ms integer not null,
  started_at timestamptz,
  outcome text,
  -- By then its replica has given up or died.
  expires_at timestamptz not null
);
create index tool_jobs_of_host on tool_jobs (runtime_id, seq);

create unique index runtimes_tool_host on runtimes (name)
  where role = 'tool_host' and state in ('pending', 'starting', 'live');
