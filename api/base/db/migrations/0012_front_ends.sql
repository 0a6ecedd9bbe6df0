-- When each platform's front end last asked for requests, so that nobody waits for one that is not there.
create table front_ends (
  platform text primary key,
  seen_at timestamptz not null default now()
);

-- Why the front end last said that a person's schedule may not run. Null if it may.
alter table workflow_schedules add column barred text;
