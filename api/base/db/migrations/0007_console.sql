-- A browser that signed in with a key. It acts as that key, and only while the key lives.
create table console_sessions (
  -- Of the cookie and the page's token together.
  sha256 text primary key,
  key_id text not null references api_keys on delete cascade,
  expires_at timestamptz not null
);
create index console_sessions_of_key on console_sessions (key_id, expires_at);
