import { markdownMessage } from "../render/blocks.ts";
import { splitMarkdown } from "../render/split.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";

/** The released slackbot posts the card's text under this name, and that message must be edited too. */
const NAME = "part-1";

/** Posts a pull request's card the first time, and edits it after each change. */
export async function showPullRequest({ writer }: Job, markdown: string): Promise<void> {
  const card = markdownMessage(splitMarkdown(markdown, {})[0] ?? "");
  const ts = await writer.posted(NAME);
  if (ts) await writer.update(ts, card, { priority: "urgent" }).catch(ignoreRefusal);
  else await writer.post(NAME, card);
}
