import { shownText } from "../../playground/slack/index.ts";
import { isFinal } from "../../protocol/client.ts";
import { untilAccepted } from "./held-requests.ts";
import { untilAnswered, waitFor } from "./waiting.ts";

export const REPO = "acme/widgets";

/** What the agent does about a pull request. It opens one, and only notes a failed check or a review. */
export function pullRequestStep(prompt, results) {
  const [, verb, job] = [...prompt.matchAll(/(open|broken|reword) (pull-\d+)/g)].at(-1) ?? [];
  if (!job) return undefined;
  if (verb !== "open" || results.length > 0) return { chunks: [`Dealt with ${job}.`] };
  const body = JSON.stringify({ title: job, head: job, base: "main" });
  const push = `git switch -qC ${job} && echo ${job} >${job} && git add ${job} && git commit -qm ${job} && git push -q`;
  const open = `curl -sS -m 60 https://api.github.com/repos/${REPO}/pulls -H "authorization: token $GITHUB_TOKEN" -d '${body}'`;
  return { shell: `${push} && ${open}` };
}

/**
 * One pull request, in a thread of its own: it is opened, fails a check, is reviewed, and is merged by a person. Gives
 * `{ outcome }` or `{ breach: [check, detail] }`.
 */
export async function runPullRequest(install, number) {
  const job = `pull-${number}`;
  const root = await install.slack.mention(`--repo ${REPO} open ${job}`);
  await untilAccepted(root);
  const key = `slack:${root.channel}:${root.ts}`;
  const result = await followAndCheck(install, { job, root, key });
  await untilAnswered(() => install.client.release(key));
  return result;
}

async function followAndCheck({ slack, client, github }, { job, root, key }) {
  const repo = github.world.repository(REPO);
  const reviewer = github.world.account("reviewer");
  const turns = async () => (await untilAnswered(() => client.executions(key)).catch(() => ({}))).executions ?? [];
  const hasEnded = async (count) => (await turns()).filter(({ status }) => isFinal(status)).length >= count;
  const breach = (check, detail) => ({ breach: [check, `${job} in ${key} ${detail}`] });

  if (!(await waitFor(() => hasEnded(1)))) return breach("stuck turns", "was never answered");
  const pull = repo.pulls.find(({ head }) => head === job);
  if (!pull) return { outcome: "pull requests that a fault cut off before GitHub" };
  const isCard = new RegExp(`${REPO}#${pull.number}\\b.*in 1 file`, "s");
  const cards = () =>
    slack
      .botReplies(root)
      .map(shownText)
      .filter((text) => isCard.test(text));
  if (!(await waitFor(() => cards().length > 0))) return breach("lost messages", "has no card");

  repo.check(pull.number, "test", "failure", { log: `Error: broken ${job}` });
  if (!(await waitFor(() => hasEnded(2)))) return breach("lost messages", "was not told of its failed check");
  repo.review(pull.number, reviewer, { state: "CHANGES_REQUESTED", body: `reword ${job}` });
  if (!(await waitFor(() => hasEnded(3)))) return breach("lost messages", "was not told of its review");
  repo.merge(pull, reviewer);
  if (!(await waitFor(() => cards().some((text) => text.includes("Merged")))))
    return breach("lost messages", "has a card that missed the merge");

  const links = () => repo.comments.filter(({ number, body }) => number === pull.number && body.includes("slack.com"));
  if (!(await waitFor(() => links().length > 0))) return breach("lost messages", "has no link to its thread");
  const counts = { cards: cards().length, links: links().length, turns: (await turns()).length };
  if (counts.cards > 1 || counts.links > 1 || counts.turns > 3)
    return breach("doubled answers", `has ${JSON.stringify(counts)}`);
  return { outcome: "pull requests followed to their merge" };
}
