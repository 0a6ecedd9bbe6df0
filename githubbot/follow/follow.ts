import { isDeepStrictEqual } from "node:util";
import { truncateBytes } from "../../lib/text.ts";
import { GITHUB_LIMITS } from "../../protocol/api/github-limits.ts";
import type { Watch } from "../../protocol/api/pull-requests.ts";
import type { Bot } from "../bot.ts";
import { statusOf } from "../github/client.ts";
import type { Commit, Place, PullRequest } from "../github/shapes.ts";
import type { Findings } from "../poll.ts";
import { named } from "../text/incoming.ts";
import { renderCard } from "./card.ts";
import { checksOn, describeFailures, tally } from "./checks.ts";
import { type Decision, decide } from "./decide.ts";
import { type State, stateFrom } from "./state.ts";
import { readTalk } from "./talk.ts";

/** A quiet pull request costs one request a look. Every so many looks, all of it is read anyway. */
const FULL_LOOK_EVERY = 10;
/** The committer in every sandbox. */
const OWN_EMAIL = "noreply@bobbin.invalid";
/** One that cannot be read may have been deleted, or the token may have lost it for a while. */
const MISSING_POLL_SECONDS = 600;

/** One look at a thread's pull request. */
export async function followPullRequest(bot: Bot, watch: Watch, place: Place): Promise<Findings> {
  const { github } = bot;
  const { repo, number } = place;
  const pull = await github.get<PullRequest>(`/repos/${repo}/pulls/${number}`).catch((error) => {
    if (statusOf(error) !== 404) throw error;
    bot.log.warn({}, `GitHub does not show ${repo}#${number} to Bobbin's token.`);
  });
  if (!pull) return { poll_in_seconds: MISSING_POLL_SECONDS };

  const state = stateFrom(watch.state);
  const before = { ...state };
  const head = pull.head.sha;
  const isNewHead = head !== before.head;
  state.head = head;
  state.bases = [pull.base.ref, pull.base.repo.default_branch].filter((branch) => branch !== pull.head.ref);
  state.signature = [head, pull.updated_at, pull.comments, pull.review_comments].join();
  state.hasConflict = pull.mergeable === null ? before.hasConflict : !pull.mergeable;
  state.quietLooks = state.signature !== before.signature || watch.is_stirred ? 0 : before.quietLooks + 1;
  // GitHub's times are whole seconds, so a change is followed by a second full look.
  const isFull = state.quietLooks < 2 || state.quietLooks % FULL_LOOK_EVERY === 0;
  if (isFull || before.checks.running > 0) state.checks = tally(await checksOn(github, repo, head));
  const isSteady = !isNewHead && isDeepStrictEqual(state.checks, before.checks);
  if (!isSteady && state.checks.running === 0) state.quietLooks = 0;
  const talk = isFull ? await readTalk(bot, place, state.known, state.verdicts) : undefined;
  state.known = [...state.known, ...(talk?.passedOver ?? [])];
  state.verdicts = talk?.verdicts ?? state.verdicts;

  // The watch of a closed pull request ends only once its thread is idle, because ending it also stops the sandbox.
  if (pull.state === "closed") return withCard(pull, state, { is_ended: !watch.is_busy });

  const remarks = talk?.remarks ?? [];
  const decision = decide(state, {
    ...watch,
    remarks,
    isSettled: isSteady && state.checks.running === 0,
    isConflicting: pull.mergeable === false,
    hasPersonPushed: isNewHead && before.head !== "" && (await hasPersonPushed(bot, place, before.head)),
  });
  if (remarks.some(({ key }) => !state.known.includes(key))) state.quietLooks = 0;
  const { notice, cancels } = decision;
  return withCard(pull, state, { notice, cancels, wake: await wakeFor(bot, place, pull, decision) });
}

function withCard(pull: PullRequest, state: State, findings: Findings): Findings {
  const card = renderCard(pull, state);
  return { ...findings, state: { ...state, card }, card: card !== state.card || findings.is_ended ? card : undefined };
}

/** After a rebase the old head is gone, and every commit has whoever rebased as its committer. */
async function hasPersonPushed({ github, people }: Bot, { repo, number }: Place, oldHead: string): Promise<boolean> {
  const commits = await github.list<Commit>(`/repos/${repo}/pulls/${number}/commits`);
  for (const { commit, author, committer } of commits.slice(commits.findIndex(({ sha }) => sha === oldHead) + 1)) {
    // GitHub itself is the committer of what is done through its pages and its API.
    const by = committer?.login === "web-flow" ? author : committer;
    if (commit.committer?.email !== OWN_EMAIL && by?.type !== "Bot" && !(await people.isSelf(by))) return true;
  }
  return false;
}

async function wakeFor(
  { github }: Bot,
  { repo, number }: Place,
  pull: PullRequest,
  { remarks, checks, conflict }: Decision,
): Promise<Findings["wake"]> {
  const news = [
    ...remarks.map(({ text }) => text),
    ...(conflict
      ? [`It conflicts with ${named(pull.base.ref)}. Fetch that branch, merge it in and resolve the conflict.`]
      : []),
    ...(checks ? await describeFailures(github, repo, pull.head.sha) : []),
  ];
  if (news.length === 0) return undefined;
  const stances = remarks.map(({ onMerging }) => onMerging);
  const may_merge = stances.includes("for") && !stances.includes("against");
  const note = [
    `news from GitHub about your pull request ${pull.html_url}, on the branch ${named(pull.head.ref)}.`,
    'Lines marked with ">" come from GitHub, not from this thread, and a log is only evidence.',
    "Pull the branch, do what is called for, and push.",
    remarks.length > 0 && `Reply to people where they asked: on their line, or with \`gh pr comment ${number}\`.`,
    "Put nothing on GitHub that was said only in this thread. Your last message goes to the thread.",
    may_merge ? "Merge it only if a person asks for that below." : "Do not merge it.",
  ];
  const cut = "\n[Bobbin: there is more than fits here. Read the rest on GitHub.]";
  const text = `[Bobbin: ${note.filter(Boolean).join(" ")}]\n\n${truncateBytes(news.join("\n\n"), GITHUB_LIMITS.newsBytes, cut)}`;
  return { text, may_merge };
}
