import type { Environment } from "../../../lib/settings.ts";
import type { Transaction } from "../../base/db/database.ts";
import { postToOperator } from "../../queues/deliveries/operator.ts";
import { type Grant, limitedUntil } from "./grant.ts";
import { mayHoldLogin, USE_A_KEY } from "./logins.ts";

/** The post commits with the credential's mark, so there is exactly one. */
export async function tellOperator(
  tx: Transaction,
  grant: Grant & { waitUntil?: number },
  env: Environment,
): Promise<void> {
  if (grant.isConnected && !grant.waitUntil) return;
  const text = grant.waitUntil ? mustWait(grant, grant.waitUntil) : needsLogin(grant);
  const advice = mayHoldLogin(grant.address.key) ? `\n${USE_A_KEY}` : "";
  await postToOperator(tx, env, text + advice);
}

function mustWait({ name }: Grant, until: number): string {
  return `The secret \`${name}\` could not be renewed: ${limitedUntil(until)}. Once its token has expired, what needs it fails.`;
}

function needsLogin({ name, address: { scope, scopeId, key } }: Grant): string {
  const stores = mayHoldLogin(key) ? "secret import FILE" : `secret set ${key}`;
  const command = key === "GITHUB_TOKEN" && scope === "user" ? "github login" : stores;
  const flag = scopeId ? ` --${scope} ${scopeId}` : "";
  return (
    `The secret \`${name}\` needs a new login: its token endpoint refused it. ` +
    `Log in again, then run this on the server: \`bobbin ${command}${flag}\``
  );
}
