import type { Environment } from "../../../lib/settings.ts";
import { targetOf } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import type { Transaction } from "../../base/db/database.ts";
import { newId } from "../../base/db/ids.ts";
import { enqueuePost } from "./changes.ts";

/** Where alerts go, and approvals that have no channel of their own. */
export function operatorChannel(env: Environment): string | undefined {
  return env.BOBBIN_OPERATOR_CHANNEL?.trim() || undefined;
}

/** Posts in the operator's channel, if there is one, when `tx` commits. */
export async function postToOperator(
  tx: Transaction,
  env: Environment,
  text: string,
  id = newId("post"),
): Promise<void> {
  const channel = operatorChannel(env);
  if (channel) await enqueuePost(tx, { id, target: targetOf(channel), text });
}

/** Logs it, and posts it in the operator's channel, if there is one, once for each id. */
export async function notifyOperator(
  { db, env, log }: Pick<Core, "db" | "env" | "log">,
  id: string,
  text: string,
): Promise<void> {
  log.warn(text);
  if (operatorChannel(env)) await db.transaction((tx) => postToOperator(tx, env, text, `post-${id}`));
}
