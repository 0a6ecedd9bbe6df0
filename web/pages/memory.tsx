import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { MemoriesReply, Memory } from "../../protocol/api/memories.ts";
import { call, path } from "../lib/api.ts";
import { useLoad } from "../lib/load.ts";
import { link } from "../lib/route.ts";
import { Ask, Field, type Fields } from "../parts/actions.tsx";
import { Await, Empty, Page, Time } from "../parts/basics.tsx";
import { type Column, PagedTable } from "../parts/table.tsx";
import { Channel, Who } from "../parts/who.tsx";

const NOTES = "/agent/memories";
const SCOPES = { channel: "Channel", me: "Person", team: "Team" };

const COLUMNS: Column<Memory>[] = [
  { title: "Note", kind: "main", cell: ({ text }) => text },
  {
    title: "For",
    cell: ({ scope, scope_id }) => (
      <>
        {SCOPES[scope]}
        {scope_id && <small>{scope === "me" ? <Who id={scope_id} /> : <Channel id={scope_id} />}</small>}
      </>
    ),
  },
  {
    title: "By",
    cell: ({ author, thread_key }) => (
      <>
        <Who id={author} />
        {thread_key && (
          <small>
            <a href={link("threads", { key: thread_key })}>Open its thread</a>
          </small>
        )}
      </>
    ),
  },
  { title: "Saved", kind: "number", cell: ({ updated_at }) => <Time at={updated_at} /> },
  {
    title: "",
    cell: ({ id, text }) => (
      <>
        <Ask
          label="Edit"
          title="Edit this note"
          submit="Save"
          run={(body) => call("PUT", NOTES + path`/${id}`, { body })}
        >
          <Text value={text} />
        </Ask>
        <Ask
          label="Forget"
          title="Forget this note?"
          submit="Forget note"
          look="danger"
          run={() => call("DELETE", NOTES + path`/${id}`)}
        >
          <p>{text}</p>
        </Ask>
      </>
    ),
  },
];

function Text({ value }: { value?: string }): VNode {
  return (
    <Field label="Note">
      <textarea name="text" rows={4} required defaultValue={value} />
    </Field>
  );
}

function NewNote(): VNode {
  const save = ({ scope_id, ...fields }: Fields): Promise<unknown> =>
    call("POST", NOTES, { body: { ...fields, scope_id: scope_id || null } });
  return (
    <Ask label="New note" opener="primary" title="New note" submit="Save" run={save}>
      <Text />
      <Field label="For">
        <select name="scope">
          <option value="team">The whole team</option>
          <option value="channel">A channel</option>
          <option value="me">A person, in their direct messages</option>
        </select>
      </Field>
      <Field label="Id" hint="The channel's or the person's. Leave it empty for the team.">
        <input class="mono" name="scope_id" autocomplete="off" />
      </Field>
    </Ask>
  );
}

export function MemoryPage(): VNode {
  const [cursor, setCursor] = useState<string | null>(null);
  const list = useLoad<MemoriesReply>(NOTES, { cursor, limit: 1000 });
  const empty = (
    <Empty title="Nothing is remembered">Ask Bobbin in Slack to remember something, or add a note here.</Empty>
  );
  return (
    <Page title="Memory" about="The notes that the agent is given with each request." actions={<NewNote />}>
      <Await of={list}>
        {({ memories, cursor: older }) => (
          <>
            <PagedTable rows={memories} columns={COLUMNS} keyOf={({ id }) => id} empty={empty} />
            {(older || cursor) && (
              <button type="button" onClick={() => setCursor(older)}>
                {older ? "Show older notes" : "Back to the newest"}
              </button>
            )}
          </>
        )}
      </Await>
    </Page>
  );
}
