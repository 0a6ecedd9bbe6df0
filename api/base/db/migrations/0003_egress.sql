-- A proxy that has linked at least once. Any replica raises `wanted`; the one that holds the link raises `acked`
-- once the proxy has a context that was read after that.
create table proxy_links (
  runtime_id text primary key references runtimes on delete cascade,
  epoch integer not null default 1,
  linked boolean not null default true,
  wanted bigint not null default 0,
  acked bigint not null default 0
);

create table approvals (
  id text primary key,
  -- Null for a tool call or a workflow start that no thread made.
  thread_key text collate "C",
  execution_id text references executions on delete cascade,
  requester text,
  approvers text[] not null,
  -- A hash of the exact request, its thread and its requester.
  fingerprint text not null,
  method text not null,
  host text not null,
  path text not null,
  preview text not null,
  status text not null default 'pending' check (status in ('pending', 'approved', 'denied', 'expired')),
  decided_by text,
  -- The latest requests that have waited on it, and the one that took its answer.
  waiters text[] not null,
  used_by text,
  created_at timestamptz not null default clock_timestamp(),
  expires_at timestamptz not null,
  decided_at timestamptz
);
create index approvals_by_fingerprint on approvals (fingerprint);
create index approvals_by_age on approvals (created_at);
create index approvals_of_thread on approvals (thread_key, created_at);
create index approvals_of_execution on approvals (execution_id);
create index approvals_pending on approvals (expires_at) where status = 'pending';

-- No foreign keys: the record outlives sandboxes and purged threads.
create table audit_log (
  seq bigint generated always as identity primary key,
  -- Made by the proxy, so that a batch sent twice is stored once.
  id uuid not null unique,
  at timestamptz not null,
  runtime_id text not null,
  thread_key text collate "C",
  execution_id text,
  requester text,
  tool text,
  method text not null,
  host text not null,
  path text not null,
  status integer,
  refusal text,
  secrets text[] not null,
  dropped_headers text[] not null,
  duration_ms integer not null
);
create index audit_log_by_age on audit_log (at);
create index audit_log_of_thread on audit_log (thread_key, seq);
create index audit_log_of_host on audit_log (host, seq);
