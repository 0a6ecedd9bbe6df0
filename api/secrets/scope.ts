import { CONFIG_SCOPES, type ConfigScope } from "../../protocol/api/config.ts";
import type { Sql } from "../base/db/sql.ts";
import { sql } from "../base/db/sql.ts";

/** For whom a value is looked up. The narrowest scope that has one wins. */
export interface ScopeContext {
  sandboxId: string | null;
  threadKey: string | null;
  channel: string | null;
  /** The running or next turn's requester. */
  requester: string | null;
  /** No turn is under way, so what belongs to the thread or its channel is not to be used. */
  isBetweenTurns?: boolean;
}

/** The bus topic on which any change of a secret or a setting is announced. */
export const CONFIG_TOPIC = "config";

/** Where a value is kept. `scopeId` is empty for the global scope and the environment. */
export interface Address {
  scope: ConfigScope | "environment";
  scopeId: string;
  key: string;
}

export function addressText({ scope, scopeId, key }: Address): string {
  return `${key} ${scope} ${scopeId}`;
}

/** Where a stored value may be, narrowest first. */
export function addressesFor(key: string, context: ScopeContext): Address[] {
  const { threadKey, channel } = context.isBetweenTurns ? { threadKey: null, channel: null } : context;
  const ids = { user: context.requester, agent: context.sandboxId, thread: threadKey, channel, global: "" };
  return CONFIG_SCOPES.flatMap((scope) => (ids[scope] === null ? [] : { scope, scopeId: ids[scope], key }));
}

export const at = ({ key, scope, scopeId }: Address): Sql =>
  sql`key = ${key} and scope = ${scope} and scope_id = ${scopeId}`;
