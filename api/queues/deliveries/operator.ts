import { targetOf } from "../../../protocol/api/origin.ts";
import type { Core } from "../../base/core.ts";
import { enqueuePost } from "./changes.ts";

/** Logs it, and posts it in the operator's channel, if there is one, once for each id. */
export async function notifyOperator(
  { db, env, log }: Pick<Core, "db" | "env" | "log">,
  id: string,
  text: string,
): Promise<void> {
  log.warn(text);
  const channel = env.BOBBIN_OPERATOR_CHANNEL?.trim();
  if (channel) await db.transaction((tx) => enqueuePost(tx, { id: `post-${id}`, target: targetOf(channel), text }));
}
