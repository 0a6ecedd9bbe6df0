import { formatTokens, formatUsd } from "../../../lib/amounts.ts";
import type { BudgetScope } from "../../../protocol/api/budgets.ts";
import { isPerson } from "../../base/auth/callers.ts";
import type { TurnRow } from "../turns/rows.ts";
import { oneLine } from "../turns/turn-text.ts";

export interface ReachedCap {
  scope: BudgetScope;
  scope_id: string;
  unit: "usd" | "tokens";
  cap: number;
  spent: number;
  timezone: string;
  resets_at: string;
}

export interface Spender extends Pick<TurnRow, "metadata"> {
  origin: Record<"channel" | "requester" | "payer", string | null>;
}

/** Which cap it was, when it resets, and how to raise it. */
export function explain(reached: ReachedCap, turn: Spender): string {
  const { scope, scope_id, unit, cap, spent } = reached;
  const amounts =
    unit === "usd"
      ? `${formatUsd(spent)} of ${formatUsd(cap)}`
      : `${formatTokens(spent)} of ${formatTokens(cap)} tokens`;
  const reset = cap === 0 ? [] : scope === "turn" ? "The next turn starts from zero." : resetOf(reached);
  const command = ["bobbin budget set", scope, /^[\w:.@-]*$/.test(scope_id) ? scope_id : "ID", `--${unit} N`];
  return [
    `${nameOf(reached, turn)} is used up: ${amounts}.`,
    reset,
    `An admin can raise it with \`${command.filter(Boolean).join(" ")}\`.`,
  ]
    .flat()
    .join(" ");
}

function nameOf({ scope, scope_id }: ReachedCap, { metadata, origin }: Spender): string {
  if (scope === "turn") return "The budget for one turn";
  if (scope === "install") return "The whole team's daily budget";
  if (scope === "channel")
    return origin.payer === null ? "This channel's daily budget" : `The daily budget of the channel ${scope_id}`;
  return `The daily budget of ${(isPerson(scope_id) && oneLine(metadata.user_name)) || scope_id}`;
}

function resetOf({ timezone, resets_at }: ReachedCap): string {
  const minutes = Math.max(1, Math.ceil((Date.parse(resets_at) - Date.now()) / 60_000));
  const wait = minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `It resets at midnight ${timezone === "UTC" ? "UTC" : `in ${timezone}`}, ${wait} from now.`;
}
