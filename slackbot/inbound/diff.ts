import { createHash } from "node:crypto";
import { ApiError } from "../../lib/errors.ts";
import { plain } from "../render/blocks.ts";
import { PATCH_BYTES, problemsOf, renderDiffSummary, snippetOf } from "../render/diff.ts";
import { inline } from "../render/escape.ts";
import { ignoreRefusal } from "../slack/errors.ts";
import type { Job } from "../work/job.ts";
import { share } from "../work/share.ts";
import { historyOf, postName } from "../work/thread-history.ts";
import { type Listener, whisper } from "../work/whisper.ts";

/** Posts all that the thread's branch has changed, as a snippet. The same diff is not posted twice in a row. */
export async function postDiff(job: Job, by: Listener, threadKey: string): Promise<void> {
  const reply = (words: string): Promise<void> => whisper(job, by, plain(words));
  const diff = await job.api.diff(threadKey, { max_bytes: PATCH_BYTES }).catch((error) => {
    if (!(error instanceof ApiError)) throw error;
    if (error.code === "THREAD_NOT_FOUND") return "I have not worked in this thread yet.";
    // The API has already waited for a sandbox, and the person should not wait through that eight times.
    if (error.code !== "WORKSPACE_UNAVAILABLE") throw error;
    return `⚠️ ${inline(error.message, 300)}`;
  });
  if (typeof diff === "string") return reply(diff);
  if (diff.files.length === 0) {
    const words =
      diff.repos.length === 0 ? "This thread has no repository, so it has no diff." : "Nothing has changed.";
    return reply(problemsOf(diff).join("\n") || words);
  }

  const name = await job.lease.once("diff", async () => {
    const wanted = `diff-${createHash("sha256").update(JSON.stringify(diff)).digest("hex").slice(0, 12)}`;
    // A file shows only once Slack has scanned it, so the line before it is the record. A failed upload undoes that.
    const names = ((await historyOf(job, by).catch(ignoreRefusal)) ?? []).map((message) => postName(job, message));
    return names.findLast((each) => /^(diff-|file-diff$)/.test(each)) === wanted ? null : wanted;
  });
  if (!name) return reply("Nothing has changed since the diff above.");
  await job.writer.post(name, renderDiffSummary(diff, by.user));
  const snippet = snippetOf(diff);
  if (snippet)
    await share(job, { id: "diff", name: "changes.diff", snippetType: "diff", load: async () => Buffer.from(snippet) });
}
