-- `branch` is a branch's name or a pull request's ref. An assignment without an environment still gets the default one.
alter table assignments add column environment text, add column branch text;
-- What the warm pool and the snapshots serve is read from the latest of these.
create index assignments_recent on assignments (created_at)
  where repo is not null or persona_id is not null or environment is not null;

-- For a sandbox with no thread. An agent's sandbox with a `name` builds the snapshot of that name.
alter table runtimes add column environment text;

-- A volume whose `used_at` is still its `created_at` is new, and may be made as a copy of a snapshot.
alter table volumes add column created_at timestamptz not null default now(), add column snapshot_id text;

-- This release sets `marked_at` with `seen_at`, and the one before it does not, so a difference shows an older replica.
alter table hosts add column marked_at timestamptz, add column older_seen_at timestamptz;

-- One build of an environment, on one host.
create table snapshots (
  id text primary key,
  name text not null,
  host text not null,
  definition_sha256 text not null,
  -- The repositories that it holds.
  repos text[] not null,
  -- `built` lasts from the end of the set-up until its sandbox has stopped.
  status text not null default 'building' check (status in ('building', 'built', 'ready', 'failed')),
  runtime_id text not null,
  volume_id text not null,
  bytes bigint not null default 0,
  log text not null default '',
  error text,
  -- When a failed build may be tried again, if that is sooner than its refresh.
  retry_at timestamptz,
  created_at timestamptz not null default now(),
  ended_at timestamptz
);
create unique index snapshots_building on snapshots (name, host) where status in ('building', 'built');
