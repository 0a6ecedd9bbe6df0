-- Someone who has signed in to the console. `id` is their requester id.
create table people (
  id text primary key,
  name text not null,
  email text,
  -- Their account at the OpenID provider, if they have come that way. It keeps to this person from then on.
  account text unique,
  signed_in_at timestamptz not null default now()
);

-- A browser that a person signed in to.
create table person_sessions (
  -- Of the cookie and the page's token together.
  sha256 text primary key,
  person_id text not null references people on delete cascade,
  expires_at timestamptz not null
);
create index person_sessions_of_person on person_sessions (person_id, expires_at);
