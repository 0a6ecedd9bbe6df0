import type { Bot } from "../bot.ts";
import type { Comment, LineComment, Place, Review, Said } from "../github/shapes.ts";
import { afterMention, commandIn, named, proseOf, quoted, visible } from "../text/incoming.ts";
import { stanceOnMerging } from "../text/merge.ts";

/** A review with all its line comments, or one comment. */
export interface Remark {
  key: string;
  isFromBot: boolean;
  /** It mentions Bobbin. */
  isAddressed: boolean;
  command: "stop" | "resume" | undefined;
  onMerging: ReturnType<typeof stanceOnMerging>;
  /** As the agent is told it. */
  text: string;
}

export interface Talk {
  remarks: Remark[];
  /** What is new, and needs no answer or comes from someone who is not heard. */
  passedOver: string[];
  /** The standing verdict of each reviewer who is heard, by login. */
  verdicts: Record<string, string>;
}

const VERBS: Record<string, string> = { APPROVED: "approved", CHANGES_REQUESTED: "asked for changes" };

/** What has been said on a pull request, other than the keys in `known`. */
export async function readTalk(
  { github, people }: Bot,
  { repo, number }: Place,
  known: string[],
  verdicts: Talk["verdicts"],
): Promise<Talk> {
  const talk: Talk = { remarks: [], passedOver: [], verdicts: { ...verdicts } };
  const names = await people.names();
  const remark = (key: string, parts: Said[], text: string): Remark => {
    const addressed = parts.filter(({ body }) => afterMention(body, names) !== undefined);
    const isFromBot = parts[0]?.user?.type === "Bot";
    const command =
      isFromBot || addressed.length === 0 ? undefined : commandIn(afterMention(addressed[0]?.body ?? "", names));
    const onMerging = isFromBot ? undefined : stanceOnMerging(addressed.map(({ body }) => proseOf(body)).join("\n"));
    return { key, isFromBot, isAddressed: addressed.length > 0, command, onMerging, text };
  };

  const reviews = await github.list<Review>(`/repos/${repo}/pulls/${number}/reviews`);
  const fresh = reviews.filter(({ id, state }) => state !== "PENDING" && !known.includes(`r${id}`));
  const onLines = fresh.length > 0 ? await github.list<LineComment>(`/repos/${repo}/pulls/${number}/comments`) : [];
  for (const review of fresh) {
    const lines = onLines.filter((comment) => comment.pull_request_review_id === review.id);
    const one = remark(`r${review.id}`, [review, ...lines], describeReview(repo, number, review, lines));
    const isHeard = await people.isHeard(repo, review.user);
    if (isHeard && review.user) talk.verdicts[review.user.login] = "";
    const hasWords = review.state === "COMMENTED" && visible(review.body) !== "";
    const needsAnswer = one.isAddressed || lines.length > 0 || hasWords || review.state === "CHANGES_REQUESTED";
    if (isHeard && needsAnswer && review.state !== "DISMISSED") talk.remarks.push(one);
    else talk.passedOver.push(one.key);
  }
  for (const { user, state } of reviews) {
    if (user && Object.hasOwn(talk.verdicts, user.login) && !["COMMENTED", "PENDING"].includes(state))
      talk.verdicts[user.login] = state;
  }

  for (const comment of await github.list<Comment>(`/repos/${repo}/issues/${number}/comments`)) {
    const key = `c${comment.id}`;
    if (known.includes(key) || afterMention(comment.body, names) === undefined) continue;
    const text = `${comment.user?.login} commented:\n${quoted(visible(comment.body))}`;
    if ((await people.isHeard(repo, comment.user)) && (await people.isAuthorsOwn(repo, comment)))
      talk.remarks.push(remark(key, [comment], text));
    else talk.passedOver.push(key);
  }
  return talk;
}

function describeReview(repo: string, number: number, { user, state, body }: Review, lines: LineComment[]): string {
  const summary = visible(body);
  return [
    `${user?.login} ${VERBS[state] ?? "reviewed it"}${summary ? `:\n${quoted(summary)}` : "."}`,
    ...lines.map(({ id, in_reply_to_id, path, line, body }) => {
      const reply = `gh api repos/${repo}/pulls/${number}/comments/${in_reply_to_id ?? id}/replies -f body=…`;
      return `On ${named(path)}${line ? `, line ${line}` : ""} (reply with \`${reply}\`):\n${quoted(visible(body))}`;
    }),
  ].join("\n");
}
