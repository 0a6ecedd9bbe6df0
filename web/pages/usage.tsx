import type { ComponentChildren, VNode } from "preact";
import type { Spend, UsageReport } from "../../protocol/api/budgets.ts";
import { count, dayName, money, plural } from "../lib/format.ts";
import { POLL_MS, useLoad } from "../lib/load.ts";
import { here, useRoute } from "../lib/route.ts";
import { Await, Empty, Facts, Page, Section } from "../parts/basics.tsx";
import { BarChart } from "../parts/chart.tsx";
import { Narrowed, Tabs } from "../parts/filters.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { Channel, Who } from "../parts/who.tsx";
import { Budgets } from "./budgets.tsx";

interface Measure {
  of(spend: Spend): number;
  format(value: number): string;
}

const COST: Measure = { of: ({ cost_usd }) => cost_usd ?? 0, format: money };
const TOKENS: Measure = { of: ({ tokens }) => tokens, format: count };

export function Usage(): VNode {
  const { days, channel, user } = useRoute().params;
  const report = useLoad<UsageReport>("/admin/usage", { days, channel, user }, POLL_MS.slow);
  const periods = <Tabs name="days" label="Period" of={{ 7: "7 days", 30: "30 days", 90: "90 days" }} fallback="30" />;
  return (
    <Page title="Usage" about="Tokens, and cost where the harness reports one." actions={periods}>
      <Narrowed by={{ channel: "Channel", user: "Person" }} />
      <Await of={report}>
        {(report) =>
          report.total.turns > 0 ? (
            <Report report={report} />
          ) : (
            <Empty title="Nothing was spent in this period">Each turn's tokens and cost appear here.</Empty>
          )
        }
      </Await>
      <Budgets />
    </Page>
  );
}

function Report({ report: { total, days, channels, users, timezone } }: { report: UsageReport }): VNode {
  const hasCost = total.cost_usd !== null;
  const measure = useRoute().params.measure !== "tokens" && hasCost ? COST : TOKENS;
  const bars = days.map((day) => ({
    label: dayName(day.day),
    value: measure.of(day),
    detail: [day.cost_usd !== null && money(day.cost_usd), `${count(day.tokens)} tokens`, plural(day.turns, "turn")]
      .filter(Boolean)
      .join(" · "),
  }));
  const byChannel = channels.map((row) => ({
    ...row,
    name: row.channel ? <Channel id={row.channel} /> : "Outside Slack",
    href: row.channel && here({ channel: row.channel }),
  }));
  const byPerson = users.map((row) => ({
    ...row,
    name: <Who id={row.user} name={row.name} />,
    href: here({ user: row.user }),
  }));
  return (
    <>
      <div class="card padded usage">
        <header>
          <Facts of={{ Cost: money(total.cost_usd), Tokens: count(total.tokens), Turns: count(total.turns) }} />
          {hasCost && <Tabs name="measure" label="Measure" of={{ "": "Cost", tokens: "Tokens" }} />}
        </header>
        <BarChart title={`${measure === COST ? "Cost" : "Tokens"} by day`} bars={bars} format={measure.format} />
        <small>
          Days are in {timezone}.
          {total.unpriced_tokens > 0 &&
            ` ${count(total.unpriced_tokens)} tokens came with no cost, so none is counted for them.`}
        </small>
      </div>
      <div class="pair">
        <Shares title="By channel" column="Channel" rows={byChannel} measure={measure} />
        <Shares title="By person" column="Person" rows={byPerson} measure={measure} />
      </div>
    </>
  );
}

type Share = Spend & { name: ComponentChildren; href: string | null };

function Shares({
  title,
  column,
  rows,
  measure,
}: {
  title: string;
  column: string;
  rows: Share[];
  measure: Measure;
}): VNode {
  const most = Math.max(...rows.map(measure.of)) || 1;
  const columns: Column<Share>[] = [
    {
      title: column,
      kind: "main",
      cell: (row) => (
        <>
          {row.href ? <a href={row.href}>{row.name}</a> : row.name}
          <progress class="share" max={most} value={measure.of(row)} aria-hidden="true" />
        </>
      ),
    },
    { title: "Turns", kind: "number", cell: ({ turns }) => count(turns) },
    { title: "Tokens", kind: "number", cell: ({ tokens }) => count(tokens) },
    { title: "Cost", kind: "number", cell: ({ cost_usd }) => money(cost_usd) },
  ];
  const sorted = rows.toSorted((a, b) => measure.of(b) - measure.of(a));
  return (
    <Section title={title}>
      <Table rows={sorted} columns={columns} keyOf={({ href }) => href ?? ""} empty={null} />
    </Section>
  );
}
