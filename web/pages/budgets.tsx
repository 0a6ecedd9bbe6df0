import type { ComponentChildren, VNode } from "preact";
import type { z } from "zod";
import type { Budget, BudgetScope, budgetsReply } from "../../protocol/api/budgets.ts";
import { call } from "../lib/api.ts";
import { count, money } from "../lib/format.ts";
import { useLoad } from "../lib/load.ts";
import { Ask, Field, type Fields } from "../parts/actions.tsx";
import { Await, Badge, Section, Time } from "../parts/basics.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { Channel, Who } from "../parts/who.tsx";

const BUDGETS = "/admin/budgets";
const UNITS = ["usd", "tokens"] as const;
const DEFAULTS: Record<BudgetScope, string> = {
  install: "Everyone together",
  channel: "Each channel",
  user: "Each person",
  turn: "Each turn",
};

const COLUMNS: Column<Budget>[] = [
  {
    title: "For",
    kind: "main",
    cell: (budget) => (
      <>
        <b>{nameOf(budget)}</b> {isSpent(budget) && <Badge tone="bad">used up</Badge>}
      </>
    ),
  },
  { title: "Dollars", cell: ({ usd, spent_today }) => <Cap cap={usd} spent={spent_today?.cost_usd} format={money} /> },
  {
    title: "Tokens",
    cell: ({ tokens, spent_today }) => <Cap cap={tokens} spent={spent_today?.tokens} format={count} />,
  },
  { title: "", cell: (budget) => <Controls budget={budget} /> },
];

export function Budgets(): VNode {
  const list = useLoad<z.infer<typeof budgetsReply>>(BUDGETS);
  return (
    <Section title="Budgets" about="Caps for a day, and for one turn. A turn that reaches one is stopped.">
      <Await of={list}>
        {({ budgets, resets_at }) => (
          <>
            <Table
              rows={budgets}
              columns={COLUMNS}
              keyOf={({ scope, scope_id }) => `${scope} ${scope_id}`}
              empty={null}
            />
            <div class="toolbar after">
              <span class="dim">
                The day starts over <Time at={resets_at} />.
              </span>
              <Ask label="Add a budget" title="A budget for one channel or person" submit="Save" run={save}>
                <Field label="For">
                  <select name="scope">
                    <option value="user">Person</option>
                    <option value="channel">Channel</option>
                  </select>
                </Field>
                <Field label="Slack id">
                  <input class="mono" name="scope_id" required autocomplete="off" />
                </Field>
                <CapFields />
              </Ask>
            </div>
          </>
        )}
      </Await>
    </Section>
  );
}

function nameOf({ scope, scope_id }: Budget): ComponentChildren {
  if (!scope_id) return DEFAULTS[scope];
  return scope === "user" ? (
    <Who id={scope_id} />
  ) : (
    <>
      Channel <Channel id={scope_id} />
    </>
  );
}

function isSpent({ usd, tokens, spent_today: spent }: Budget): boolean {
  return !!spent && ((usd !== null && (spent.cost_usd ?? 0) >= usd) || (tokens !== null && spent.tokens >= tokens));
}

interface CapProps {
  cap: number | null;
  /** Undefined where there is no one spender. */
  spent: number | null | undefined;
  format(value: number): string;
}

function Cap({ cap, spent, format }: CapProps): ComponentChildren {
  if (cap === null) return <span class="dim">No cap</span>;
  if (spent === undefined) return format(cap);
  return (
    <>
      {format(spent ?? 0)} <span class="dim">of {format(cap)}</span>
      <progress class={(spent ?? 0) >= cap ? "cap full" : "cap"} max={cap || 1} value={spent ?? 0} aria-hidden="true" />
    </>
  );
}

/** Sends only the caps that were changed, so that the others go on following their default. */
async function save({ scope, scope_id, ...typed }: Fields, before?: Budget): Promise<void> {
  const changed = UNITS.map((unit) => [unit, typed[unit] ? Number(typed[unit]) : null] as const).filter(
    ([unit, cap]) => cap !== (before?.[unit] ?? null),
  );
  if (before && changed.length === 0) return;
  const address = before ? { scope: before.scope, scope_id: before.scope_id } : { scope, scope_id };
  await call("PUT", BUDGETS, { body: { ...address, ...Object.fromEntries(changed) } });
}

function CapFields({ budget }: { budget?: Budget }): VNode {
  const field = { type: "number", min: 0, placeholder: budget ? "No cap" : "The default" } as const;
  return (
    <>
      <Field label="Dollars" hint="Counts only models with a known price. Cap tokens too if yours has none.">
        <input {...field} name="usd" step="any" defaultValue={String(budget?.usd ?? "")} />
      </Field>
      <Field label="Tokens">
        <input {...field} name="tokens" defaultValue={String(budget?.tokens ?? "")} />
      </Field>
    </>
  );
}

function Controls({ budget }: { budget: Budget }): VNode {
  const { scope, scope_id, stored } = budget;
  const verb = scope_id ? "Remove" : "Reset";
  const remove = (): Promise<unknown> => call("DELETE", BUDGETS, { query: { scope, scope_id } });
  return (
    <>
      {stored && (
        <Ask label={verb} title={`${verb} this budget?`} submit={verb} look="danger" run={remove}>
          <p>
            {scope_id ? `The caps for ${DEFAULTS[scope].toLowerCase()}` : "The caps in Bobbin's settings"} apply
            instead.
          </p>
        </Ask>
      )}
      <Ask
        label="Edit"
        title={`Caps for ${scope_id ?? DEFAULTS[scope].toLowerCase()}`}
        submit="Save"
        run={(caps) => save(caps, budget)}
      >
        <CapFields budget={budget} />
      </Ask>
    </>
  );
}
