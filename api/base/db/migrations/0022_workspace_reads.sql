-- A reader is a sandbox that only shows the files of a thread that has no other.
alter table runtimes drop constraint runtimes_role_check,
  add constraint runtimes_role_check check (role in ('agent', 'tool_host', 'reader'));

-- A row lasts as long as its request, and carries it to whichever replica the sandbox reaches.
create table workspace_reads (
  id text primary key,
  volume_id text not null,
  read jsonb not null,
  claimed_by text,
  answer text,
  created_at timestamptz not null default now()
);
create index workspace_reads_of_volume on workspace_reads (volume_id);
