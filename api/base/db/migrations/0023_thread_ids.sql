-- The id in a thread's address. It follows from the key, so threads that a released replica makes have one too.
-- `decode` stands in for `convert_to`, which an index may not use.
create function thread_id(thread_key text) returns text language sql immutable parallel safe
  as $$ select left(encode(sha256(decode(replace(thread_key, chr(92), chr(92) || chr(92)), 'escape')), 'hex'), 24) $$;
create index threads_by_id on threads (thread_id(thread_key));
