import { ApiError } from "../../lib/errors.ts";
import { readSettings, setting } from "../../lib/settings.ts";
import type { GateRequest } from "../../protocol/api/egress.ts";
import type { Origin } from "../../protocol/api/origin.ts";
import { FOLLOWER } from "../../protocol/api/pull-requests.ts";
import type { Core } from "../base/core.ts";
import { sql } from "../base/db/sql.ts";
import { hasGitHubApp } from "../secrets/github/app.ts";
import { expectPullRequest } from "./changes.ts";
import { followSettings } from "./settings.ts";

interface Sender {
  threadKey: string | null;
  turnId: string | null;
  origin?: Origin | null;
}

const notAsked = (advice: string): ApiError =>
  new ApiError(403, "MERGE_NOT_ASKED", `Nobody has asked this turn to merge. ${advice}`);

/** The gate's two steps for a request that opens or merges a pull request. */
export class PullRequestGate {
  readonly #db: Core["db"];
  readonly #env: Core["env"];
  readonly #hosts: string[];

  constructor({ db, env }: Pick<Core, "db" | "env">) {
    const { GITHUB_API_URL } = readSettings(followSettings, env);
    this.#db = db;
    this.#env = env;
    const ownHost = GITHUB_API_URL ? [new URL(GITHUB_API_URL).hostname] : [];
    this.#hosts = ["api.github.com", ...ownHost];
  }

  /** A check's log or a bot's review must not be able to talk the agent into a merge, or a push that amounts to one. */
  async checkMerge({ threadKey, turnId, origin }: Sender, { host, pull_requests }: GateRequest): Promise<void> {
    if (!pull_requests || origin?.requester !== `workflow:${FOLLOWER}`) return;
    // git is served from the API's host without its "api.".
    if (!this.#hosts.includes(host) && !this.#hosts.includes(`api.${host}`)) return;
    const { merges, moves = [] } = pull_requests;
    const watch = await this.#db.first<{ is_asked: boolean | null; bases: string[] | null }>(sql`
      select woken_id = ${turnId} and may_merge as is_asked, state->'bases' as bases from github_watches
      where woken_id = ${turnId} or (thread_key = ${threadKey} and woken_id is not null)
      order by woken_id = ${turnId} desc limit 1`);
    if (watch?.is_asked) return;
    if (merges) throw notAsked("A person can do that, or comment `@bobbin merge it`.");
    if (moves === null) throw notAsked("This request may move any branch. Push to the pull request's with git.");
    const base = moves.find((branch) => watch?.bases?.includes(branch));
    if (base) throw notAsked(`So it may not push to ${base}. Push to the pull request's branch.`);
  }

  async noteOpenings({ threadKey }: Sender, { host, request_id, pull_requests }: GateRequest): Promise<void> {
    if (!pull_requests?.opens.length || !this.#hosts.includes(host) || threadKey === null) return;
    const follow = setting.flag(await hasGitHubApp(this.#db));
    if (!readSettings({ BOBBIN_GITHUB_FOLLOW: follow }, this.#env).BOBBIN_GITHUB_FOLLOW) return;
    await this.#db.transaction(async (tx) => {
      for (const [index, opening] of pull_requests.opens.entries())
        expectPullRequest(tx, `${request_id}-${index}`, threadKey, opening);
    });
  }
}
