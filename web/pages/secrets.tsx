import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { z } from "zod";
import type { ConfigEntry, ConfigScope, configListReply } from "../../protocol/api/config.ts";
import { call } from "../lib/api.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { useRoute } from "../lib/route.ts";
import { Ask, Field, type Fields, SecretInput, say } from "../parts/actions.tsx";
import { Await, Badge, Empty, Page, Section, Time } from "../parts/basics.tsx";
import { Filters, SearchBox } from "../parts/filters.tsx";
import { type Column, PagedTable, Table } from "../parts/table.tsx";
import { Channel, Who } from "../parts/who.tsx";

type Listed = z.infer<typeof configListReply>;

const SCOPES: Record<ConfigScope, { label: string; id?: string }> = {
  global: { label: "Everyone" },
  user: { label: "Person", id: "Slack user id" },
  channel: { label: "Channel", id: "Slack channel id" },
  thread: { label: "Thread", id: "Thread key" },
  agent: { label: "Agent", id: "Agent id" },
};

const NAME: Column<{ key: string; needsLogin: boolean; isSecret?: boolean }> = {
  title: "Name",
  kind: "main",
  cell: ({ key, needsLogin, isSecret }) => (
    <>
      <b class="mono">{key}</b> {isSecret === false && <Badge>plain setting</Badge>}{" "}
      {needsLogin && <Badge tone="bad">needs a new login</Badge>}
    </>
  ),
};

const COLUMNS: Column<ConfigEntry>[] = [
  NAME,
  {
    title: "For",
    cell: ({ scope, scopeId }) => (
      <span class="wraps">
        {SCOPES[scope].label}{" "}
        {scope === "user" ? (
          <Who id={scopeId} />
        ) : scope === "channel" ? (
          <Channel id={scopeId} />
        ) : (
          <span class="mono">{scopeId}</span>
        )}
      </span>
    ),
  },
  { title: "Updated", kind: "number", cell: ({ updatedAt }) => <Time at={updatedAt} /> },
  { title: "", cell: (entry) => <Controls entry={entry} /> },
];

export function Secrets(): VNode {
  const q = useRoute().params.q?.toLowerCase() ?? "";
  const list = useLoad<Listed>("/api/config", {}, POLL_MS.slow);
  const matches = ({ key, scopeId }: ConfigEntry): boolean => `${key} ${scopeId ?? ""}`.toLowerCase().includes(q);
  const empty = q ? (
    <Empty title="No secret matches" />
  ) : (
    <Empty title="No secrets are stored">The proxy adds a secret to requests, so the agent never sees its value.</Empty>
  );
  return (
    <Page title="Secrets" about="Names only. A value can be replaced, but never read back." actions={<NewSecret />}>
      <Await of={list}>
        {({ configs, environment }) => (
          <>
            {configs.length > 0 && (
              <div class="toolbar">
                <Filters>
                  <SearchBox label="Name, person or channel" />
                </Filters>
              </div>
            )}
            <PagedTable
              rows={configs.filter(matches)}
              columns={COLUMNS}
              keyOf={({ key, scope, scopeId }) => `${key} ${scope} ${scopeId}`}
              empty={empty}
            />
            {environment.length > 0 && (
              <Section title="From the environment" about="A stored secret of the same name wins.">
                <Table rows={environment} columns={[NAME]} keyOf={({ key }) => key} empty={null} />
              </Section>
            )}
          </>
        )}
      </Await>
    </Page>
  );
}

async function save(body: Record<string, unknown>): Promise<void> {
  const saved = await call<ConfigEntry & { declared: boolean }>("PUT", "/api/config", { body });
  const isUnused = saved.isSecret && !saved.declared;
  say(isUnused ? `${saved.key} was saved, but no tool or egress.yaml declares it.` : `${saved.key} was saved.`);
}

function NewSecret(): VNode {
  return (
    <Ask label="Set a secret" opener="primary" title="Set a secret" submit="Save" run={save}>
      <Field label="Name">
        <input class="mono" name="key" placeholder="GITHUB_TOKEN" required autocomplete="off" spellcheck={false} />
      </Field>
      <Field label="Value">
        <SecretInput />
      </Field>
      <ScopeFields />
    </Ask>
  );
}

function ScopeFields(): VNode {
  const [scope, setScope] = useState<ConfigScope>("global");
  const { id } = SCOPES[scope];
  return (
    <>
      <Field label="For" hint={scope === "user" && "Used only in the turns that this person asks for."}>
        <select name="scope" onChange={(event) => setScope(event.currentTarget.value as ConfigScope)}>
          {Object.entries(SCOPES).map(([value, { label }]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </Field>
      {id && (
        <Field label={id}>
          <input class="mono" name="scopeId" required autocomplete="off" />
        </Field>
      )}
    </>
  );
}

function Controls({ entry: { key, scope, scopeId, isSecret } }: { entry: ConfigEntry }): VNode {
  const replace = ({ value }: Fields): Promise<void> => save({ key, scope, scopeId, isSecret, value });
  const remove = (): Promise<unknown> => call("DELETE", "/api/config", { query: { key, scope, scopeId } });
  return (
    <>
      <Ask label="Replace" title={`Replace ${key}`} submit="Save" run={replace}>
        <Field label="New value">
          <SecretInput />
        </Field>
      </Ask>
      <Ask label="Delete" title={`Delete ${key}?`} submit="Delete" look="danger" run={remove}>
        <p>Running sandboxes lose it at once. This cannot be undone.</p>
      </Ask>
    </>
  );
}
