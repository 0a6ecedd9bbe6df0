-- What a request did, in the words of the reader that understood it.
alter table audit_log add column summary text;
