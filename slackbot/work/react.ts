import { errorMessage } from "../../lib/text.ts";
import type { Job } from "./job.ts";

/** Only a courtesy, so it is not awaited and may fail. */
export function react({ slack, log }: Job, to: { channel: string; message: { ts: string } }, name: string): void {
  slack
    .call("reactions.add", (web) => web.reactions.add({ channel: to.channel, timestamp: to.message.ts, name }))
    .catch((error) => log.debug(`Cannot react: ${errorMessage(error)}`));
}
