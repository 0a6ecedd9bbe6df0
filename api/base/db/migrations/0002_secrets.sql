-- Secrets and plain settings. `sealed` is encrypted either way; see api/secrets/cipher.ts.
create table config (
  scope text not null check (scope in ('global', 'agent', 'thread', 'channel', 'user')),
  -- Empty for the global scope.
  scope_id text collate "C" not null,
  key text collate "C" not null,
  sealed text not null,
  is_secret boolean not null,
  updated_at timestamptz not null default now(),
  -- Its thread was purged. It is out of use, and about to be deleted.
  discarded boolean not null default false,
  primary key (key, scope, scope_id)
);

-- What token endpoints have issued: access tokens, and the latest of each line of rotating refresh tokens.
create table oauth_tokens (
  id text primary key,
  -- The entry that holds the credential behind it. `scope` may also be 'environment'.
  scope text not null,
  scope_id text collate "C" not null,
  key text collate "C" not null,
  sealed text not null,
  -- When the endpoint answered invalid_grant.
  rejected_at timestamptz
);
