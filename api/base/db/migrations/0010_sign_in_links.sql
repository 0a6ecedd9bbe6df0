-- A link that opens one console session, once.
create table sign_in_links (
  -- Of the code in the link.
  sha256 text primary key,
  -- Whom it signs in.
  holder jsonb not null,
  expires_at timestamptz not null
);
