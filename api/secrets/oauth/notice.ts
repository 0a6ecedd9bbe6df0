import { targetOf } from "../../../protocol/api/origin.ts";
import type { Transaction } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { enqueuePost } from "../../queues/deliveries/enqueue.ts";
import type { Grant } from "./grant.ts";
import { mayHoldLogin } from "./logins.ts";

/** The post commits with the credential's mark, so there is exactly one. */
export async function tellOperator(tx: Transaction, { name, address }: Grant, channel?: string): Promise<void> {
  if (!channel) return;
  const { scope, scopeId, key } = address;
  const command = mayHoldLogin(key) ? "import FILE" : `set ${key}`;
  const flag = scopeId ? ` --${scope} ${scopeId}` : "";
  const text =
    `The secret \`${name}\` needs a new login: its token endpoint refused it. ` +
    `Log in again, then run this on the server: \`bobbin secret ${command}${flag}\``;
  await enqueuePost(tx, { id: newId("post"), target: targetOf(channel), text });
}
