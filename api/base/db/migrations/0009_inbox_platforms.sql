-- The inbox of every platform but Slack. It is a table apart because a replica of 0.1.0 knows no platforms, and would
-- hand the slackbot anything that is pending in `inbox`.
create table platform_inbox (
  platform text not null check (platform <> 'slack'),
  id text not null,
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
  settled_at timestamptz,
  -- The id comes first because a write under a lease need not name the platform.
  primary key (id, platform)
);
create index platform_inbox_pending on platform_inbox (platform, thread_key, position, seq) where status = 'pending';
create index platform_inbox_settled on platform_inbox (settled_at) where status <> 'pending';
