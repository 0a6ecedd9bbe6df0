-- `caps` may hold `usd` and `tokens`. A unit that it lacks is inherited, and null is no cap.
create table budgets (
  scope text not null check (scope in ('install', 'channel', 'user', 'turn')),
  -- Empty for a scope's default.
  scope_id text collate "C" not null,
  -- Written at each start, so that every replica enforces the same caps. A stored row wins over it.
  from_settings boolean not null,
  caps jsonb not null,
  primary key (scope, scope_id, from_settings)
);

insert into install values ('budget time zone', 'UTC');

-- The day that budgets are counting, and when it ends.
create view budget_day as
select timezone, day, (day + 1)::timestamp at time zone timezone as resets_at
from (
  select value as timezone, (now() at time zone value)::date as day from install where name = 'budget time zone'
) today;

-- What one attempt of a turn used on one day. No foreign key and no thread: it outlives a purge.
create table spend (
  execution_id text not null,
  attempt integer not null,
  day date not null,
  channel text,
  requester text not null,
  requester_name text,
  input_tokens bigint not null,
  output_tokens bigint not null,
  cache_read_input_tokens bigint not null,
  cache_creation_input_tokens bigint not null,
  tokens bigint not null generated always as (
    input_tokens + output_tokens + cache_read_input_tokens + cache_creation_input_tokens
  ) stored,
  cost_usd numeric,
  primary key (execution_id, attempt, day)
);
create index spend_by_day on spend (day);

-- Running sums of `spend`, so that a check costs the same however many turns a day has had. A total is the sum of its
-- rows: a writer takes one that is not locked, or adds one, so no turn waits for another.
create table spend_totals (
  id bigint generated always as identity primary key,
  day date not null,
  scope text not null,
  scope_id text collate "C" not null,
  tokens bigint not null,
  cost_usd numeric
);
create index spend_totals_of_budget on spend_totals (day, scope, scope_id);

create function add_to_totals(used spend, more_tokens bigint, more_usd numeric) returns void language plpgsql as $$
declare
  payer record;
begin
  -- Only today's totals are read, so older ones are not kept.
  if used.day < current_date - 2 then return; end if;
  for payer in
    select * from (values ('install', ''), ('channel', used.channel), ('user', used.requester)) payers (scope, scope_id)
    where scope_id is not null
  loop
    update spend_totals set tokens = tokens + more_tokens, cost_usd = coalesce(cost_usd + more_usd, cost_usd, more_usd)
    where id = (
      select id from spend_totals where day = used.day and scope = payer.scope and scope_id = payer.scope_id
      limit 1 for update skip locked);
    if not found then
      insert into spend_totals (day, scope, scope_id, tokens, cost_usd)
      values (used.day, payer.scope, payer.scope_id, more_tokens, more_usd);
    end if;
  end loop;
end $$;

create function keep_totals() returns trigger language plpgsql as $$
begin
  if tg_op <> 'INSERT' then perform add_to_totals(old, -old.tokens, -old.cost_usd); end if;
  if tg_op <> 'DELETE' then perform add_to_totals(new, new.tokens, new.cost_usd); end if;
  return null;
end $$;
create trigger keep_totals after insert or update or delete on spend for each row execute function keep_totals();
