import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { KeyInfo } from "../../protocol/api/keys.ts";
import { call, path, session } from "../lib/api.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { Action, Ask, Field, type Fields } from "../parts/actions.tsx";
import { Await, Badge, Page, Time } from "../parts/basics.tsx";
import { type Column, PagedTable } from "../parts/table.tsx";

type NewKey = KeyInfo & { key: string };

const KEYS = "/admin/api-keys";

const isMine = (id: string): boolean => id === session.value?.key?.id;

const COLUMNS: Column<KeyInfo>[] = [
  {
    title: "Name",
    kind: "main",
    cell: ({ id, name }) => (
      <>
        <b>{name}</b> {isMine(id) && <Badge tone="busy">signed in</Badge>}
        <small class="mono">{id}</small>
      </>
    ),
  },
  { title: "Scopes", cell: ({ scopes }) => <span class="mono wraps">{scopes.join(", ")}</span> },
  { title: "Created", kind: "number", cell: ({ created_at }) => <Time at={created_at} /> },
  {
    title: "",
    cell: ({ id, name }) => (
      <Ask
        label="Revoke"
        title={`Revoke ${name}?`}
        submit="Revoke"
        look="danger"
        run={() => call("DELETE", KEYS + path`/${id}`)}
      >
        <p>It stops working at once, and {isMine(id) ? "you are" : "whoever used it here is"} signed out.</p>
      </Ask>
    ),
  },
];

export function Keys(): VNode {
  const list = useLoad<{ keys: KeyInfo[] }>(KEYS, {}, POLL_MS.slow);
  const [made, setMade] = useState<NewKey | undefined>(undefined);
  const make = async ({ name, scopes = "" }: Fields): Promise<void> =>
    setMade(await call<NewKey>("POST", KEYS, { body: { name, scopes: scopes.split(/[\s,]+/).filter(Boolean) } }));
  const hint =
    "Separated by commas: admin, agent, agent:status (read only), tools:NAME, workflows:NAME, frontend, or *.";
  const newKey = (
    <Ask label="New key" opener="primary" title="New API key" submit="Create" run={make}>
      <Field label="Name">
        <input name="name" placeholder="Who or what will use it" required autocomplete="off" />
      </Field>
      <Field label="Scopes" hint={hint}>
        <input class="mono" name="scopes" defaultValue="agent" required autocomplete="off" />
      </Field>
    </Ask>
  );
  return (
    <Page title="API keys" about="Who may call the API or sign in here. Only their hashes are stored." actions={newKey}>
      {made && <Reveal made={made} close={() => setMade(undefined)} />}
      <Await of={list}>
        {({ keys }) => <PagedTable rows={keys} columns={COLUMNS} keyOf={({ id }) => id} empty={null} />}
      </Await>
    </Page>
  );
}

function Reveal({ made, close }: { made: NewKey; close(): void }): VNode {
  return (
    <div class="card padded reveal">
      <h2>Copy the key for {made.name} now</h2>
      <p class="about">It will not be shown again.</p>
      <div class="actions">
        <code>{made.key}</code>
        {/* Browsers offer the clipboard only on HTTPS and localhost. */}
        {navigator.clipboard && (
          <Action label="Copy" done="Copied." run={() => navigator.clipboard.writeText(made.key)} />
        )}
        <button type="button" onClick={close}>
          Done
        </button>
      </div>
    </div>
  );
}
