-- What outside MCP servers last said of their tools, so that a restart need not wait for them.
create table mcp_lists (
  -- A hash of the server's definition and of whose credentials it was asked with.
  id text primary key,
  -- JSON text.
  methods text not null,
  read_at timestamptz not null default now()
);
