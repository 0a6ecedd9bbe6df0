import type { Usage } from "../../protocol/api/harness-events.ts";

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export function duration(ms: number): string {
  const seconds = Math.max(1, Math.round(ms / 1000));
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds}s`;
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

/** Dollars where the harness reports them, and otherwise tokens. */
export function spending(usage: Usage | null): string | undefined {
  if (!usage) return undefined;
  if (usage.cost_usd) return usage.cost_usd < 0.005 ? "under $0.01" : `$${usage.cost_usd.toFixed(2)}`;
  const tokens =
    usage.input_tokens + usage.output_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens;
  return tokens > 0 ? `${new Intl.NumberFormat("en", { notation: "compact" }).format(tokens)} tokens` : undefined;
}

export function dotted(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join("  ·  ");
}

/** A request, or a call of a tool, whose path is then its method's name. */

/** The agent reads a mention as `@Name (<@id>)`. Shown to people again, it needs only the name. */
export function withoutIds(text: string): string {
  return text.replace(/ \(<@[UW][A-Z0-9]+>\)/g, "");
}

/** Slack shows it in each reader's own time zone. */
export function localTime(iso: string): string {
  const time = new Date(iso);
  return `<!date^${Math.floor(time.getTime() / 1000)}^{date_short_pretty} at {time}|${time.toUTCString()}>`;
}

/** A user id that came through the API may be any label, and only a Slack id may be written as a mention. */
export function isSlackUser(id: string | null | undefined): id is string {
  return /^[UW][A-Z0-9]{2,20}$/.test(id ?? "");
}
