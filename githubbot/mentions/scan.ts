import type { Watch } from "../../protocol/api/pull-requests.ts";
import type { Bot } from "../bot.ts";
import type { Spot } from "../github/comments.ts";
import type { Comment, LineComment, User } from "../github/shapes.ts";
import type { Findings } from "../poll.ts";
import { afterMention, visible } from "../text/incoming.ts";

/** An inbox item's payload. */
export interface Mention extends Spot {
  user: User;
  text: string;
  created_at: string;
  /** It is in the text of the issue or pull request itself. */
  isOpening: boolean;
  /** The line that it is on. */
  on?: { path: string; line: number | null };
}

/** How far one of a repository's lists has been read. `seen` are the mentions that are recent enough to count, with their times. */
interface Cursor {
  since: number;
  /** What was written before this is not read again. */
  oldest?: number;

  seen: [id: number, at: number][];
}

const LISTS = { issues: "issues?state=all&", comments: "issues/comments?", lines: "pulls/comments?" };
/** GitHub may list a comment a little after a later one. */
const OVERLAP_MS = 60_000;
/** A mention may come this long after its comment was written: by an edit, or with a review that was still pending. */
const LATE_MS = 86_400_000;
/** Bots add to the text of a new pull request. Within this time, that does not make the mention in it theirs. */
const OPENING_MS = 300_000;

export const threadKeyOf = ({ repo, number }: Spot): string => `github:${repo}:${number}`;

/** Stores a repository's new mentions in the inbox, and only then moves on past them. */
export async function scanRepository(bot: Bot, watch: Watch, repo: string): Promise<Findings> {
  const { github, people } = bot;
  const names = await people.names();
  const cursors = { ...watch.state } as Record<string, Cursor>;
  // Listening begins with the watch: older mentions were not meant for this Bobbin.
  const start: Cursor = { since: wholeSeconds(github.now() - watch.age_seconds * 1000), seen: [] };
  for (const [name, path] of Object.entries(LISTS)) {
    const { since, oldest = since, seen } = cursors[name] ?? start;
    const from = encodeURIComponent(new Date(since).toISOString().replace(".000", ""));
    const listed = await github.list<Comment & Partial<LineComment>>(
      `/repos/${repo}/${path}sort=updated&direction=asc&since=${from}`,
    );
    // An edit brings an old comment back into the list, and must not start its work again.
    const fresh = listed.filter(
      ({ id, created_at, body }) =>
        Date.parse(created_at) >= oldest &&
        !seen.some(([one]) => one === id) &&
        afterMention(body, names) !== undefined,
    );
    for (const said of fresh) {
      const { id, user, body, html_url, created_at, updated_at, in_reply_to_id, path, line = null } = said;
      if (!user || !(await people.isHeard(repo, user))) continue;
      const isJustOpened = name === "issues" && Date.parse(updated_at) - Date.parse(created_at) < OPENING_MS;
      if (!isJustOpened && !(await people.isAuthorsOwn(repo, said))) continue;
      const mention: Mention = {
        ...{ repo, number: Number(/\/(\d+)(#|$)/.exec(html_url)?.[1]), isOpening: name === "issues" },
        ...{ user: { login: user.login, type: user.type }, text: visible(body), created_at },
        ...(path && { replyTo: in_reply_to_id ?? id, on: { path, line } }),
      };
      const position = `${created_at}-${String(id).padStart(20, "0")}`;
      await bot.api.inbox.put([
        {
          platform: "github",
          id: `${name}-${id}`,
          thread_key: threadKeyOf(mention),
          position,
          payload: { ...mention },
        },
      ]);
    }
    const next = Math.max(since, ...listed.map(({ updated_at }) => Date.parse(updated_at) - OVERLAP_MS));
    const all = [...seen, ...fresh.map(({ id, created_at }): [number, number] => [id, Date.parse(created_at)])];
    const kept = Math.max(oldest, next - LATE_MS);
    cursors[name] = { since: next, oldest: kept, seen: all.filter(([, at]) => at >= kept) };
  }
  return { state: cursors };
}

const wholeSeconds = (ms: number): number => Math.floor(ms / 1000) * 1000;
