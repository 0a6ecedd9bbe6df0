import { z } from "zod";
import { type Environment, readSettings, SetupError } from "../../../lib/settings.ts";
import { BUDGET_LIMITS, type BudgetScope, type Caps } from "../../../protocol/api/budgets.ts";
import type { Database } from "../../base/db/database.ts";
import { sql } from "../../base/db/sql.ts";
import { setInstallFact } from "../../base/install.ts";
import { setDefaultBudgets } from "./caps.ts";
import { priceList } from "./prices.ts";

const NO_TIMEZONE = "The setting BOBBIN_BUDGET_TIMEZONE must name a time zone, such as Europe/Paris.";
const DOLLARS = { error: "must be a number of dollars, such as 25 or 0.50" };
const TOKENS = { error: "must be a whole number of tokens, such as 5000000" };
const usd = z.coerce.number(DOLLARS).min(0, DOLLARS).max(BUDGET_LIMITS.usd, DOLLARS).optional();
const tokens = z.coerce.number(TOKENS).int(TOKENS).min(0, TOKENS).max(BUDGET_LIMITS.tokens, TOKENS).optional();

export const budgetSettings = {
  /** The install's dollars a day. */
  BOBBIN_BUDGET_INSTALL_USD: usd,
  /** The install's tokens a day. */
  BOBBIN_BUDGET_INSTALL_TOKENS: tokens,
  /** Each channel's dollars a day. */
  BOBBIN_BUDGET_CHANNEL_USD: usd,
  /** Each channel's tokens a day. */
  BOBBIN_BUDGET_CHANNEL_TOKENS: tokens,
  /** Each person's dollars a day. */
  BOBBIN_BUDGET_USER_USD: usd,
  /** Each person's tokens a day. */
  BOBBIN_BUDGET_USER_TOKENS: tokens,
  /** Each turn's dollars. */
  BOBBIN_BUDGET_TURN_USD: usd,
  /** Each turn's tokens. */
  BOBBIN_BUDGET_TURN_TOKENS: tokens,
  /** The day's time zone, such as `Europe/Paris`. */
  BOBBIN_BUDGET_TIMEZONE: z.string().default("UTC"),
  /** Your own dollars per million tokens, as `model=input/output`, optionally with `/cache-read/cache-write`. */
  BOBBIN_MODEL_PRICES: priceList,
};

/** Puts this process's settings in force for the whole install. */
export async function publishSettings(db: Database, env: Environment): Promise<void> {
  const given = readSettings(budgetSettings, env);
  const defaults: Record<BudgetScope, Partial<Caps>> = {
    install: { usd: given.BOBBIN_BUDGET_INSTALL_USD, tokens: given.BOBBIN_BUDGET_INSTALL_TOKENS },
    channel: { usd: given.BOBBIN_BUDGET_CHANNEL_USD, tokens: given.BOBBIN_BUDGET_CHANNEL_TOKENS },
    user: { usd: given.BOBBIN_BUDGET_USER_USD, tokens: given.BOBBIN_BUDGET_USER_TOKENS },
    turn: { usd: given.BOBBIN_BUDGET_TURN_USD, tokens: given.BOBBIN_BUDGET_TURN_TOKENS },
  };
  const timezone = await knownTimezone(db, given.BOBBIN_BUDGET_TIMEZONE);
  await db.transaction(async (tx) => {
    await setInstallFact(tx, "budget time zone", timezone);
    await setDefaultBudgets(tx, defaults);
  });
}

/** Postgres would also take an offset such as +02:00, and read its sign the other way round. */
async function knownTimezone(db: Database, given: string): Promise<string> {
  if (given === "UTC") return given;
  const zone = await db.first<{ name: string }>(
    sql`select name from pg_timezone_names where lower(name) = lower(${given})`,
  );
  if (zone) return zone.name;
  throw new SetupError(NO_TIMEZONE);
}

/** For where there is no database to ask. Node knows the same zones. */
export function checkTimezone(env: Environment): void {
  const timeZone = readSettings(budgetSettings, env).BOBBIN_BUDGET_TIMEZONE;
  if (/^[+-]/.test(timeZone)) throw new SetupError(NO_TIMEZONE);
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch (cause) {
    throw new SetupError(NO_TIMEZONE, { cause });
  }
}
