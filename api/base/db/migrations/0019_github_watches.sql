-- What the githubbot polls: a thread's pull request, or a repository for mentions. Rows are leased like deliveries.
create table github_watches (
  id text primary key,
  kind text not null check (kind in ('pull_request', 'repository')),
  -- In lower case. A pull request has neither this nor a number until it has been found on GitHub.
  repo text,
  number integer,
  -- What the request that opened it said.
  opening jsonb,
  thread_key text collate "C",
  generation integer,
  execution_id text,
  -- The turn that it woke last, and whether a person asked that turn to merge.
  woken_id text,
  may_merge boolean not null default false,
  -- The githubbot's own notes.
  state jsonb not null default '{}',
  -- A webhook has come since the last claim.
  is_stirred boolean not null default false,
  lease_owner text,
  lease_epoch integer not null default 0,
  attempt_count integer not null default 0,
  available_at timestamptz not null default now(),
  created_at timestamptz not null default now()
);
create unique index github_watches_of_pull_request on github_watches (repo, number);
create index github_watches_due on github_watches (available_at);
create index github_watches_of_thread on github_watches (thread_key);
