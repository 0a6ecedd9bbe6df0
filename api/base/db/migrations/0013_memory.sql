-- One row for each fact that is remembered across threads.
create table memories (
  id text primary key,
  seq bigint generated always as identity,
  scope text not null check (scope in ('channel', 'me', 'team')),
  -- The channel or the person whose note it is. Empty for the team's.
  scope_id text not null,
  text text not null,
  author text not null,
  -- The turn that saved it, if one did. Purging that generation of the thread erases the note.
  thread_key text collate "C",
  generation integer,
  execution_id text,
  -- The delivery target of the post that shows it.
  card jsonb,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);
create index memories_of_scope on memories (scope, scope_id);
create index memories_of_thread on memories (thread_key);
