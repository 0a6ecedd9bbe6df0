-- Background jobs that are still running. A job belongs to the turn that started it, whose origin its end wakes.
create table jobs (
  id text primary key,
  thread_key text collate "C" not null,
  generation integer not null,
  execution_id text not null,
  runtime_id text not null,
  command text not null,
  started_at timestamptz not null default now()
);
create index jobs_of_runtime on jobs (runtime_id);
