import type { z } from "zod";
import { formatTokens, formatUsd } from "../lib/amounts.ts";
import { SetupError } from "../lib/settings.ts";
import type { Budget, BudgetAddress, budgetsReply, Caps, Spend, UsageReport } from "../protocol/api/budgets.ts";
import { connect } from "./connect.ts";
import { localTime, table } from "./terminal.ts";

const BUDGETS = "/admin/budgets";

type Amount = number | "none" | undefined;

export async function listBudgets({ json }: { json?: boolean }): Promise<void> {
  const reply = await connect().client.request<z.infer<typeof budgetsReply>>("GET", BUDGETS);
  if (json) return console.log(JSON.stringify(reply, null, 2));
  const rows = reply.budgets.map((budget) => [nameOf(budget), capsOf(budget), spentOf(budget)]);
  console.log(table(["BUDGET", "CAP", "SPENT TODAY"], rows));
  console.log(`\nDaily caps reset at midnight (${reply.timezone}), which is ${localTime(reply.resets_at)} here.`);
}

export async function setBudget(address: BudgetAddress, given: { usd: Amount; tokens: Amount }): Promise<void> {
  if (given.usd === undefined && given.tokens === undefined) throw new SetupError("Give --usd, --tokens or both.");
  const [usd, tokens] = [given.usd, given.tokens].map((amount) => (amount === "none" ? null : amount));
  const budget = await connect().client.request<Budget>("PUT", BUDGETS, { body: { ...address, usd, tokens } });
  console.log(`The cap for ${nameOf(budget)} is now: ${capsOf(budget)}.`);
  if (budget.usd !== null && budget.tokens === null) {
    console.error("Amp and models with no known price have no cost, so only a cap in tokens holds them.");
  }
}

export async function removeBudget({ scope, scope_id }: BudgetAddress): Promise<void> {
  const query = { scope, scope_id: scope_id ?? undefined };
  const { deleted } = await connect().client.request<{ deleted: boolean }>("DELETE", BUDGETS, { query });
  if (!deleted) throw new SetupError(`No cap is stored for ${nameOf(query)}. One from a setting is changed there.`);
  console.log(`Removed the stored cap for ${nameOf(query)}.`);
}

export async function showUsage({ json, ...query }: { json?: boolean; days: string }): Promise<void> {
  const report = await connect().client.request<UsageReport>("GET", "/admin/usage", { query });
  if (json) return console.log(JSON.stringify(report, null, 2));
  if (report.total.turns === 0) return console.log("Nothing was spent in that time.");
  const section = (title: string, rows: [string, Spend][]): string =>
    table(
      [title, "TURNS", "TOKENS", "COST"],
      rows.map(([name, spend]) => [name, String(spend.turns), formatTokens(spend.tokens), costOf(spend)]),
    );
  const sections = [
    section("DAY", [...report.days.map((row): [string, Spend] => [row.day, row]), ["total", report.total]]),
    section(
      "CHANNEL",
      report.channels.map((row) => [row.channel ?? "(outside Slack)", row]),
    ),
    section(
      "USER",
      report.users.map((row) => [row.name ? `${row.user} (${row.name})` : row.user, row]),
    ),
  ];
  console.log(sections.join("\n\n"));
}

function nameOf({ scope, scope_id }: BudgetAddress): string {
  if (scope_id) return `${scope} ${scope_id}`;
  return scope === "install" ? "the install" : `each ${scope}`;
}

function capsOf({ scope, usd, tokens }: Caps & BudgetAddress): string {
  const caps = [usd !== null && formatUsd(usd), tokens !== null && `${formatTokens(tokens)} tokens`].filter(Boolean);
  return caps.length === 0 ? "none" : caps.join(" or ") + (scope === "turn" ? "" : " a day");
}

function spentOf({ spent_today: spent }: Budget): string {
  if (!spent) return "";
  return `${spent.cost_usd === null ? "" : `${formatUsd(spent.cost_usd)}, `}${formatTokens(spent.tokens)} tokens`;
}

function costOf({ cost_usd, tokens, unpriced_tokens }: Spend): string {
  if (cost_usd === null) return tokens > 0 ? "not reported" : "";
  return (
    formatUsd(cost_usd) + (unpriced_tokens > 0 ? `, and ${formatTokens(unpriced_tokens)} tokens with no cost` : "")
  );
}
