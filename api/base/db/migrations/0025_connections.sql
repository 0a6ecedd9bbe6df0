-- Threads that wait for a person to connect an account. The account itself is an entry of `config`, in the scope `user`.
create table connect_requests (
  id text primary key,
  person text not null,
  name text not null,
  -- How to connect, so that any replica can do it. It holds no secret.
  service jsonb not null,
  thread_key text collate "C" not null,
  generation integer not null,
  execution_id text not null,
  asked_at timestamptz not null default now(),
  expires_at timestamptz not null,
  -- Null while it waits. The row is deleted when its thread has been told.
  outcome text check (outcome in ('connected', 'declined')),
  unique (thread_key, person, name)
);

-- OAuth exchanges that a person has begun and not finished.
create table connect_flows (
  person text not null,
  name text not null,
  -- The SHA-256 of the exchange's `state`.
  id text primary key,
  sealed text not null,
  -- When a device flow next asks its provider.
  poll_at timestamptz,
  expires_at timestamptz not null,
  error text
);
create index connect_flows_by_person on connect_flows (person, name);
