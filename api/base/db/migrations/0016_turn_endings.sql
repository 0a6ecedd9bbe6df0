-- A thread's turns after `after_seq` know nothing of those up to it.
create table conversation_resets (
  thread_key text collate "C" not null references threads,
  after_seq bigint not null,
  primary key (thread_key, after_seq)
);

-- A model that a spawn asked for, and the one that the thread would have had without that.
create table model_choices (
  thread_key text collate "C" not null,
  generation integer not null,
  chosen text not null,
  usual text,
  is_dropped boolean not null default false,
  primary key (thread_key, generation),
  foreign key (thread_key, generation) references assignments on delete cascade
);

-- A turn that ended at a provider's limit, and when that limit resets. `accepted`: someone wants it to go on then.
create table resume_offers (
  execution_id text primary key references executions on delete cascade,
  thread_key text collate "C" not null,
  resume_at timestamptz not null,
  status text not null default 'offered' check (status in ('offered', 'accepted', 'done'))
);
create index resume_offers_due on resume_offers (resume_at) where status = 'accepted';
create index resume_offers_thread on resume_offers (thread_key);

-- A model credential whose credit ran out, so that the operator is told once and not at every turn.
create table credit_alerts (
  credential text primary key,
  seen_at timestamptz not null default now(),
  is_told boolean not null default false
);
