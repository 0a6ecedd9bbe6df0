-- Inputs, outputs, results and payloads are JSON kept as text, so that a replay sees exactly what the first run saw.
create table workflow_runs (
  id text primary key,
  seq bigint generated always as identity,
  workflow_name text not null,
  workflow_version text not null,
  parent_run_id text,
  depth integer not null,
  trigger_key text,
  input_sha256 text,
  schedule_id text,
  -- The thread whose agent started it, or an ancestor of it.
  thread_key text collate "C",
  -- The person who scheduled it, or an ancestor of it.
  owner text,
  -- The requester of the turn whose agent started it, or an ancestor of it. They pay, but lend it no secrets.
  payer text,
  input text not null,
  status text not null,
  -- When it may next be claimed: the end of its lease, its sleep or its time-out.
  due_at timestamptz,
  epoch integer not null,
  -- Worker processes that died under it since it last made progress.
  crashes integer not null default 0,
  -- How long its handler is given before a suspension, once it has been seen to await something that is no step.
  linger_ms integer not null default 0,
  waiting_on jsonb,
  output text,
  error_text text,
  created_at timestamptz not null default now(),
  started_at timestamptz,
  completed_at timestamptz
);
create index workflow_runs_due on workflow_runs (due_at) where due_at is not null;
create index workflow_runs_recent on workflow_runs (seq);
create index workflow_runs_by_name on workflow_runs (workflow_name, seq);
create index workflow_runs_of_parent on workflow_runs (parent_run_id, seq) where parent_run_id is not null;
create index workflow_runs_of_thread on workflow_runs (thread_key, seq) where thread_key is not null;
create index workflow_runs_finished on workflow_runs (completed_at) where completed_at is not null;
create unique index workflow_runs_trigger on workflow_runs (workflow_name, trigger_key, coalesce(thread_key, ''))
  where trigger_key is not null;

-- No foreign key: each write already locks its run, to check the epoch.
create table workflow_checkpoints (
  run_id text collate "C" not null,
  name text collate "C" not null,
  kind text not null,
  status text not null,
  -- The result, or the error of a step that failed or awaits a retry.
  value text,
  attempts integer not null,
  -- The order in which the handler was given results. A replay gives them in the same order.
  position integer not null,
  -- What a wait is for: an event's key, a run or a turn.
  wait_key text,
  waiting_on jsonb,
  wake_at timestamptz,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  primary key (run_id, name)
);
create index workflow_checkpoints_waiting on workflow_checkpoints (kind, wait_key) where status = 'waiting';
create index workflow_checkpoints_open on workflow_checkpoints (run_id) where status = 'waiting';

create table workflow_events (
  -- The hash of the type and the correlation id.
  key text primary key,
  payload text not null,
  created_at timestamptz not null default now()
);
create index workflow_events_by_age on workflow_events (created_at);

-- Turns that may yet have to be cancelled, or have their thread released. Written before the turn is asked for.
create table workflow_turns (
  execute_id text primary key,
  run_id text not null,
  thread_key text collate "C" not null,
  release_after text check (release_after in ('turn', 'run')),
  -- Rises when the turn may have come to be, so that a clear-up which looked before that leaves the row.
  asked integer not null default 0
);
create index workflow_turns_of_run on workflow_turns (run_id);

create table workflow_schedules (
  id text primary key,
  workflow_name text not null,
  -- With neither cron nor interval, it fires once.
  cron text,
  timezone text,
  interval_seconds double precision,
  -- Null for the schedule of a workflow's file.
  owner text,
  input jsonb not null default '{}',
  next_run_at timestamptz not null,
  last_run_id text,
  created_at timestamptz not null default now()
);
create index workflow_schedules_due on workflow_schedules (next_run_at);
create index workflow_schedules_of_owner on workflow_schedules (owner);
