import type { Watch } from "../../protocol/api/pull-requests.ts";
import type { Bot } from "../bot.ts";
import { isPermanent } from "../github/client.ts";
import type { PullRequest } from "../github/shapes.ts";
import type { Findings } from "../poll.ts";

/** After this long, the request is taken to have failed. */
const PATIENCE_SECONDS = 120;
/** GitHub's clock is known to the second, and the claim took a moment. */
const SLACK_MS = 5000;

/** Finds the pull request that a thread asked GitHub to open. One that was there before is somebody else's. */
export async function findPullRequest(
  { github, identity, settings }: Bot,
  { opening, age_seconds }: Watch,
): Promise<Findings> {
  const claimedAt = performance.now();
  const repo = opening?.repo ?? (await identity.repositoryName(github, opening?.repository_id ?? ""));
  if (!opening || !repo) return { is_ended: true };
  const head = opening.head.includes(":") ? opening.head : `${repo.split("/")[0]}:${opening.head}`;
  const pulls = await github
    .list<PullRequest>(`/repos/${repo}/pulls?state=all&head=${encodeURIComponent(head)}`)
    .catch((error) => {
      if (!isPermanent(error)) throw error;
      return [];
    });
  const askedAt = github.now() - (performance.now() - claimedAt) - age_seconds * 1000;
  const pull = pulls.findLast(({ created_at }) => {
    const afterMs = Date.parse(created_at) - askedAt;
    return afterMs > -SLACK_MS && afterMs < PATIENCE_SECONDS * 1000;
  });
  if (pull) return { found: { repo: pull.base.repo.full_name, number: pull.number }, poll_in_seconds: 0 };
  return {
    is_ended: age_seconds > PATIENCE_SECONDS,
    poll_in_seconds: Math.min(age_seconds, settings.BOBBIN_GITHUB_POLL_SECONDS),
  };
}
