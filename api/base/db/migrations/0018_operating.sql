-- The signing key and the CA, so that every replica can serve a sandbox that was started under an earlier one.
create table install_keys (
  label text not null,
  fingerprint text not null,
  -- Under the vault key. Null once no sandbox needs it.
  sealed text,
  -- Null for the one in force.
  replaced_at timestamptz,
  primary key (label, fingerprint)
);

-- One row: when a replica was last known to be awake.
create table awake (seen_at timestamptz not null);
insert into awake values (now());

-- The caller's place in a trace, as a W3C header. Null starts a trace.
alter table executions add column traceparent text;
alter table workflow_runs add column traceparent text;

-- How far each kind of finished work has been exported as spans.
create table trace_cursors (
  kind text primary key,
  ended_at timestamptz not null,
  id text not null default ''
);

-- When its files were last moved to cheaper storage.
alter table volumes add column parked_at timestamptz;
