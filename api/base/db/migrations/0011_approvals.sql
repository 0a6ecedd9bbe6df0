alter table approvals
  -- What will happen, in one line.
  add column summary text,
  -- A hash of what "the same operation" is, with its requester and approvers.
  add column operation text,
  -- Whether the approver allowed that operation for the rest of the thread.
  add column allows_thread boolean not null default false,
  -- The delivery target of its card. Null if it has none.
  add column card jsonb,
  -- What became of the approved request.
  add column outcome jsonb,
  -- Set from a decision until it is known whether the agent heard of it.
  add column is_untold boolean not null default false;

create index approvals_allowing on approvals (thread_key, operation) where allows_thread;
create index approvals_untold on approvals (decided_at) where is_untold;
create index approvals_by_user on approvals (used_by) where used_by is not null;
