-- Facts of the install: its id, and the fingerprints of the keys that all replicas must share.
create table install (
  name text primary key,
  value text not null
);
insert into install values ('id', left(replace(gen_random_uuid()::text, '-', ''), 12));

-- When a replica that can reach a host's sandboxes last ran.
create table hosts (
  host text primary key,
  seen_at timestamptz not null default now()
);

create table api_keys (
  id text primary key,
  name text not null,
  sha256 text not null unique,
  scopes text[] not null,
  -- The key of BOBBIN_API_KEY or the data folder, by the host that uses it.
  first_key_of text,
  created_at timestamptz not null default now(),
  revoked_at timestamptz
);

create table volumes (
  id text primary key,
  host text,
  -- When its last sandbox stopped.
  used_at timestamptz not null default now(),
  -- Set when no thread may use it again. Its host then removes it.
  discarded boolean not null default false
);
create index volumes_discarded on volumes (host) where discarded;
create index volumes_by_age on volumes (used_at) where not discarded;

create table threads (
  thread_key text collate "C" primary key,
  generation integer not null default 0,
  last_event_id bigint not null default 0,
  title text,
  volume_id text,
  -- What the next turn must be told about the thread's files.
  pending_notice text,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);
create index threads_recent on threads (updated_at, thread_key);
create index threads_by_volume on threads (volume_id);

create table assignments (
  thread_key text collate "C" not null references threads,
  generation integer not null,
  harness text not null,
  model text,
  persona_id text,
  repo text,
  agents_md_override text,
  prompt text not null,
  prompt_sha256 text not null,
  -- The latest sandbox, and the volume that its replacements mount.
  runtime_id text not null,
  volume_id text not null,
  repo_trusted boolean not null default false,
  failed_boots integer not null default 0,
  created_at timestamptz not null default now(),
  released_at timestamptz,
  stop_runtime boolean not null default true,
  purge_pending boolean not null default false,
  primary key (thread_key, generation)
);
create unique index assignments_active on assignments (thread_key) where released_at is null;
create index assignments_to_purge on assignments (thread_key) where purge_pending;

-- One sandbox each. An agent with no thread is in the warm pool.
create table runtimes (
  id text primary key,
  role text not null check (role in ('agent', 'tool_host')),
  name text,
  state text not null default 'pending' check (state in ('pending', 'starting', 'live', 'stopping', 'stopped')),
  host text,
  fingerprint text,
  thread_key text collate "C",
  generation integer,
  volume_id text,
  harness text,
  model text,
  prompt text,
  repo text,
  -- While pending, when it may be launched. After that, the end of the launcher's lease.
  launch_at timestamptz not null default now(),
  enrolled_instance text,
  link_epoch integer not null default 0,
  -- Stays true if the replica that held the link died, which is how a loss is known to have gone unseen.
  linked boolean not null default false,
  link_seen_at timestamptz,
  acked_seq bigint not null default 0,
  boot_state text not null default 'spawning',
  boot_events integer not null default 0,
  -- When it last showed progress toward taking a turn.
  progress_at timestamptz not null default now(),
  last_error jsonb,
  prompt_attempts integer not null default 0,
  restarts integer not null default 0,
  missing text[] not null default '{}',
  credentials_checked_at timestamptz,
  idle_since timestamptz not null default now(),
  stop_reason text,
  created_at timestamptz not null default now(),
  stopped_at timestamptz
);
create index runtimes_current on runtimes (state) where state <> 'stopped';
create index runtimes_of_thread on runtimes (thread_key) where state <> 'stopped';
create index runtimes_of_volume on runtimes (volume_id) where state <> 'stopped';
create index runtimes_stopped on runtimes (stopped_at) where state = 'stopped';
create unique index runtimes_volume_in_use on runtimes (volume_id) where state in ('starting', 'live', 'stopping');

create table boot_events (
  runtime_id text not null references runtimes on delete cascade,
  seq integer not null,
  state text not null,
  detail text,
  at timestamptz not null default now(),
  primary key (runtime_id, seq)
);

-- The first reply to each idempotency key.
create table requests (
  thread_key text collate "C" not null references threads,
  kind text not null,
  request_id text not null,
  generation integer not null,
  payload_sha256 text not null,
  reply jsonb not null,
  primary key (thread_key, kind, request_id)
);

create table goals (
  id text primary key,
  seq bigint generated always as identity,
  thread_key text collate "C" not null references threads,
  generation integer not null,
  objective text not null,
  max_turns integer not null,
  turns integer not null default 0,
  status text not null default 'active',
  -- What the agent reported. It becomes the status when that turn ends.
  reported text,
  summary text,
  created_at timestamptz not null default now()
);
create index goals_recent on goals (seq);
create index goals_of_thread on goals (thread_key, seq);
create unique index goals_active on goals (thread_key) where status = 'active';

create table executions (
  id text primary key,
  seq bigint generated always as identity,
  thread_key text collate "C" not null references threads,
  generation integer not null,
  execute_id text not null,
  goal_id text,
  user_id text,
  -- The person's id when the caller may act for people; otherwise key:<id> or workflow:<name>.
  requester text not null,
  channel text,
  metadata jsonb not null,
  delivery jsonb,
  effects text not null,
  status text not null default 'queued',
  waiting jsonb,
  attempts integer not null default 0,
  runtime_id text,
  -- The sandbox was lost unseen, so its replacement may still find the result on the volume.
  salvaging boolean not null default false,
  open_tools text[] not null default '{}',
  heard_at timestamptz,
  -- Deadlines stand still while this is in the future.
  paused_until timestamptz,
  paused_seconds double precision not null default 0,
  cancel_requested_at timestamptz,
  -- Set if a budget asked for the cancel: what the thread will be told.
  budget_stop text,
  has_events boolean not null default false,
  terminal_reason text,
  result_text text,
  error_text text,
  agent_thread_id text,
  -- Of all attempts, and of those before the current one.
  usage jsonb,
  earlier_usage jsonb,
  first_event_id bigint not null,
  final_event_id bigint,
  created_at timestamptz not null default now(),
  started_at timestamptz,
  completed_at timestamptz
);
create index executions_of_thread on executions (thread_key, seq);
create index executions_unfinished on executions (thread_key, seq) where completed_at is null;
create index executions_of_goal on executions (goal_id) where goal_id is not null;
create index executions_by_completion on executions (completed_at) where completed_at is not null;
create unique index executions_one_running on executions (thread_key) where status in ('running', 'cancel_requested');

-- Exactly what a running turn's current attempt is sent.
create table turn_inputs (
  execution_id text primary key references executions on delete cascade,
  input jsonb not null
);

create table messages (
  seq bigint generated always as identity primary key,
  thread_key text collate "C" not null references threads,
  id text not null,
  generation integer not null,
  role text not null,
  parts jsonb not null,
  user_id text,
  metadata jsonb not null,
  -- Stored, so that adding sizes up reads no message.
  bytes integer not null generated always as (octet_length(parts::text) + octet_length(metadata::text)) stored,
  -- The turn that took it or wrote it. Null until then.
  execution_id text,
  -- While a steer awaits the runner's word: what its own turn would be.
  steer jsonb,
  created_at timestamptz not null default now(),
  unique (thread_key, id)
);
create index messages_of_thread on messages (thread_key, seq);
create index messages_of_execution on messages (execution_id) where execution_id is not null;
create index messages_untaken on messages (thread_key) where execution_id is null;

create table attachments (
  id text primary key,
  thread_key text collate "C" not null references threads,
  generation integer not null,
  name text not null,
  mime_type text not null,
  size integer not null,
  -- The turn in which the agent shared it.
  shared_in text,
  created_at timestamptz not null default clock_timestamp()
);
create index attachments_of_thread on attachments (thread_key, created_at);
create index attachments_shared on attachments (shared_in) where shared_in is not null;

-- In pieces, so that a download never holds a whole file in memory.
create table attachment_chunks (
  attachment_id text not null references attachments on delete cascade,
  position integer not null,
  data bytea not null,
  primary key (attachment_id, position)
);
alter table attachment_chunks alter column data set storage external;

-- No foreign key and one full index: this table takes nearly all writes. `data` is JSON, sent on as it is.
create table events (
  thread_key text collate "C" not null,
  id bigint not null,
  execution_id text,
  kind text not null,
  is_delta boolean not null,
  data text not null,
  created_at timestamptz not null default now(),
  primary key (thread_key, id)
);

-- Finished turns whose text deltas have yet to be pruned.
create table unpruned_turns (
  execution_id text primary key references executions on delete cascade,
  completed_at timestamptz not null default now()
);
create index unpruned_turns_by_age on unpruned_turns (completed_at);

-- The gate's record, written before the request leaves.
create table outside_writes (
  id bigint generated always as identity primary key,
  thread_key text collate "C" not null,
  execution_id text references executions on delete cascade,
  attempt integer,
  method text not null,
  host text not null,
  path text not null,
  created_at timestamptz not null default now()
);
create index outside_writes_of_execution on outside_writes (execution_id);

create table deliveries (
  id text primary key,
  seq bigint generated always as identity,
  kind text not null,
  thread_key text collate "C",
  user_id text,
  platform text not null,
  target jsonb not null,
  after_event_id bigint not null default 0,
  payload jsonb,
  reply jsonb,
  status text not null default 'pending' check (status in ('pending', 'done', 'dead')),
  progress jsonb not null default '{}',
  attempt_count integer not null default 0,
  failures integer not null default 0,
  last_error text,
  lease_owner text,
  lease_epoch integer not null default 0,
  -- The end of the lease or of the wait before a retry.
  available_at timestamptz not null default now(),
  created_at timestamptz not null default now(),
  ready_at timestamptz,
  settled_at timestamptz
);
-- By platform, because those of a platform that nobody consumes stay pending.
create index deliveries_pending on deliveries (platform, available_at) where status = 'pending';
create index deliveries_settled on deliveries (status, settled_at) where status <> 'pending';
create index deliveries_of_thread on deliveries (thread_key);

create table inbox (
  id text primary key,
  seq bigint generated always as identity,
  thread_key text collate "C" not null,
  position text collate "C" not null,
  payload jsonb not null,
  status text not null default 'pending' check (status in ('pending', 'done', 'dead')),
  progress jsonb not null default '{}',
  attempt_count integer not null default 0,
  failures integer not null default 0,
  last_error text,
  lease_owner text,
  lease_epoch integer not null default 0,
  available_at timestamptz not null default now(),
  created_at timestamptz not null default now(),
  settled_at timestamptz
);
create index inbox_pending on inbox (thread_key, position, seq) where status = 'pending';
create index inbox_settled on inbox (settled_at) where status <> 'pending';
