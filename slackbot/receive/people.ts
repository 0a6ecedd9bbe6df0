import { z } from "zod";
import { errorMessage } from "../../lib/text.ts";
import type { Bot } from "../bot.ts";
import { id } from "./entries.ts";

/** Slack waits 3 s for an ack. */
const PATIENCE_MS = 2000;

const flag = z.boolean().optional().catch(undefined);
const account = z.object({ id, deleted: flag, is_restricted: flag, is_ultra_restricted: flag });
const change = z.object({ user: z.union([id, account]) });

/**
 * Someone joined or left a channel, or their account changed. The API asks again within a minute anyway, so this only
 * hurries it, and is not stored.
 */
export async function onPersonChanged({ api, log }: Bot, event: unknown): Promise<void> {
  const user = change.safeParse(event).data?.user;
  // Slack reports every new status and picture too.
  if (!user || (typeof user !== "string" && !user.deleted && !user.is_restricted && !user.is_ultra_restricted)) return;
  const path = `/agent/people/${typeof user === "string" ? user : user.id}/changed`;
  await api
    .request("POST", path, { body: {}, signal: AbortSignal.timeout(PATIENCE_MS) })
    .catch((error) => log.debug(`The API was not told of a change of membership: ${errorMessage(error)}`));
}
