-- Where work was asked for, and by whom; see protocol/api/origin.ts. It is null in the rows of the first release, and in
-- those that one of its replicas writes during an upgrade. The functions below say what such a row meant.
alter table assignments add column origin jsonb;
alter table executions add column origin jsonb;
alter table workflow_runs add column origin jsonb;
alter table workflow_schedules add column origin jsonb;

-- False if a key that cannot act for people stored it, so that its user_id is only that key's word.
alter table messages add column vouched boolean not null default true;

-- The API key whose request began the thread.
alter table threads add column started_by text;

create function released_origin(thread_key text, requester text) returns jsonb language sql immutable as $$
  select jsonb_build_object(
    'platform', case when place is not null then 'slack' end, 'channel', place[1], 'thread', place[2],
    'requester', requester, 'payer', null, 'key', null, 'personas', '[]'::jsonb, 'vouched', true,
    'attended', requester !~ '^(key|workflow):', 'wakes', 0)
  from regexp_match(thread_key, '^slack:([^:]+):([^:]+)$') as place
$$;

-- A person's schedule kept its place in its input.
create function released_run_origin(thread_key text, workflow_name text, owner text, payer text, input text)
returns jsonb language sql immutable as $$
  select released_origin(thread_key, coalesce(owner, 'workflow:' || workflow_name))
    || jsonb_build_object('payer', payer, 'attended', false)
    || case when owner is not null and workflow_name = 'agent_turn' then jsonb_build_object(
      'platform', 'slack', 'channel', input::json ->> 'slack_channel', 'thread', input::json ->> 'slack_thread_ts')
    else '{}' end
$$;

create function released_turn_origin(thread_key text, requester text, execute_id text) returns jsonb
language sql stable as $$
  select coalesce((
    select released_run_origin(coalesce(run.thread_key, $1), workflow_name, owner, payer, input)
    from workflow_turns turn join workflow_runs run on run.id = turn.run_id
    where (turn.thread_key, turn.execute_id) = ($1, $3)
  ), released_origin($1, $2))
$$;
