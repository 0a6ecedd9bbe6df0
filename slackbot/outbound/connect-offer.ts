import type { ConnectCard } from "../../protocol/api/connections.ts";
import { slackThreadKey } from "../../protocol/api/fields.ts";
import { renderConnectOffer } from "../render/connections.ts";
import { threadLink } from "../render/threads.ts";
import { isSlackUser } from "../render/words.ts";
import type { Job } from "../work/job.ts";
import { whisper } from "../work/whisper.ts";
import { Writer } from "../work/writer.ts";

/**
 * Asks one person to connect an account. A private reply in the thread is where they are looking, but it reaches nobody
 * who is away and is gone after a reload, so they get a direct message too.
 */
export async function offerConnection(job: Job, need: ConnectCard): Promise<void> {
  const { user_id: user } = need;
  const { lease, writer, self } = job;
  const { channel, threadTs } = writer.place;
  if (!isSlackUser(user)) return;
  if (channel.startsWith("D")) return void (await writer.post("connect", renderConnectOffer(need)));
  await lease.once("whispered", () =>
    whisper(job, { ...writer.place, user }, renderConnectOffer(need)).then(() => true),
  );
  const link = threadTs && threadLink(self.workspaceUrl, slackThreadKey(channel, threadTs), "your request");
  await new Writer(job, lease, { channel: user }).post(
    "connect",
    renderConnectOffer(need, `${link || "your request"} in <#${channel}>`),
  );
}
