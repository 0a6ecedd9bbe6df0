import { type Account, type Comment, Refused, type Repository, type Review } from "./repository.ts";
import * as views from "./views.ts";
import type { World } from "./world.ts";

export interface Call {
  world: World;
  user: Account;
  params: Record<string, string>;
  query: URLSearchParams;
  // biome-ignore lint/suspicious/noExplicitAny: a request's JSON, which each route checks as GitHub does
  body: any;
  /** The repository that the path names. */
  readonly repo: Repository;
  number: number;
  /** The asked page of a list. It also sets the Link header. */
  page<Item>(items: Item[]): Item[];
}

/** A route returns this for an answer that is not plain JSON with the usual status. */
export class Answer {
  readonly status: number;
  readonly body: unknown;
  readonly location: string | undefined;

  constructor(status: number, body: unknown, location?: string) {
    this.status = status;
    this.body = body;
    this.location = location;
  }
}

const STATES: Record<string, Review["state"]> = { APPROVE: "APPROVED", REQUEST_CHANGES: "CHANGES_REQUESTED" };
const R = "/repos/{owner}/{repo}";

function since<Item extends { updated_at: string }>(items: Item[], { query, page }: Call): Item[] {
  const time = Date.parse(query.get("since") ?? "1970");
  return page(items.filter((item) => Date.parse(item.updated_at) >= time));
}

function comments(call: Call, isOnLine: boolean): object[] {
  const { repo, number } = call;
  const wanted = repo.comments.filter((one) => Boolean(one.on) === isOnLine && (!number || one.number === number));
  return since(wanted, call).map((one) => views.commentView(repo, one));
}

function edit({ repo, params, user, body }: Call): object {
  const comment: Comment | undefined = repo.comments.find(({ id }) => id === Number(params.comment_id));
  if (!comment) throw new Refused(404, "Not Found");
  if (comment.user !== user) throw new Refused(403, "Resource not accessible");
  repo.edit(comment, user, body.body);
  return views.commentView(repo, comment);
}

/** Named as in GitHub's OpenAPI description. The first that matches serves. */
export const ROUTES: Record<string, (call: Call) => unknown> = {
  "GET /user": ({ user }) => user,
  "GET /user/repos": ({ world, page }) =>
    page([...world.repositories.values()]).map((one) => views.repositoryView(one)),
  [`GET ${R}`]: ({ repo }) => views.repositoryView(repo),
  [`GET ${R}/collaborators/{username}/permission`]: ({ world, params }) => ({
    permission: world.permissions.get(params.username ?? "") ?? "write",
  }),

  [`GET ${R}/issues`]: (call) => since(call.repo.issues, call).map((one) => views.issueView(call.repo, one)),
  [`GET ${R}/issues/comments`]: (call) => comments(call, false),
  [`PATCH ${R}/issues/comments/{comment_id}`]: edit,
  [`GET ${R}/issues/{issue_number}`]: ({ repo, number }) => views.issueView(repo, repo.issue(number)),
  [`GET ${R}/issues/{issue_number}/comments`]: (call) => comments(call, false),
  [`POST ${R}/issues/{issue_number}/comments`]: ({ repo, number, user, body }) =>
    new Answer(201, views.commentView(repo, repo.comment(number, user, body.body))),

  [`GET ${R}/pulls`]: ({ repo, query, page }) => {
    const [state, head] = [query.get("state") ?? "open", query.get("head")];
    const wanted = repo.pulls
      .filter((pull) => state === "all" || pull.state === state)
      .filter((pull) => !head || head === `${(pull.fork ?? repo.name).split("/")[0]}:${pull.head}`);
    return page(wanted.reverse()).map((pull) => views.listedPullView(repo, pull));
  },
  [`POST ${R}/pulls`]: ({ repo, user, body: { title, body, head = "", base } }) =>
    new Answer(201, views.pullView(repo, repo.openPull(user, { title, body, head, base }))),
  [`GET ${R}/pulls/comments`]: (call) => comments(call, true),
  [`PATCH ${R}/pulls/comments/{comment_id}`]: edit,
  [`GET ${R}/pulls/{pull_number}`]: ({ repo, number }) => views.pullView(repo, repo.pull(number)),
  [`PUT ${R}/pulls/{pull_number}/merge`]: ({ repo, number, user }) => ({
    sha: repo.merge(repo.pull(number), user),
    merged: true,
    message: "Pull Request successfully merged",
  }),
  [`GET ${R}/pulls/{pull_number}/commits`]: ({ world, repo, number, page }) => {
    const { baseSha, sha } = repo.pull(number);
    const lines = repo.git(["log", "--reverse", "--format=%H %ce", `${baseSha}..${sha}`]).split("\n");
    return page(lines.filter(Boolean)).map((line) => {
      const [sha, email = ""] = line.split(" ");
      const login = /^(.+)@users\.noreply\.github\.com$/.exec(email)?.[1];
      const account = login ? world.account(login) : null;
      return { sha, commit: { committer: { email } }, author: account, committer: account };
    });
  },
  [`GET ${R}/pulls/{pull_number}/comments`]: (call) => comments(call, true),
  [`POST ${R}/pulls/{pull_number}/comments/{comment_id}/replies`]: ({ repo, params, user, body }) =>
    new Answer(201, views.commentView(repo, repo.reply(Number(params.comment_id), user, body.body))),
  [`GET ${R}/pulls/{pull_number}/reviews`]: ({ repo, number, page }) =>
    page(repo.pull(number).reviews).map((review) => views.reviewView(repo, repo.pull(number), review)),
  [`POST ${R}/pulls/{pull_number}/reviews`]: ({ repo, number, user, body }) =>
    views.reviewView(repo, repo.pull(number), repo.review(number, user, { ...body, state: STATES[body.event] })),

  [`GET ${R}/commits/{ref}/check-runs`]: ({ repo, params, page }) => {
    if (!repo.showsCheckRuns) throw new Refused(403, "Resource not accessible by personal access token");
    const runs = repo.checks.filter(({ sha, isStatus }) => sha === params.ref && !isStatus);
    return { total_count: runs.length, check_runs: page(runs).map((run) => views.checkRunView(repo, run)) };
  },
  [`GET ${R}/commits/{ref}/status`]: ({ repo, params, page }) => {
    const statuses = repo.checks.filter(({ sha, isStatus }) => sha === params.ref && isStatus);
    return { sha: params.ref, total_count: statuses.length, statuses: page(statuses).map(views.statusView) };
  },
  [`GET ${R}/actions/runs`]: ({ repo, query, page }) => {
    const head = query.get("head_sha");
    const jobs = repo.checks.filter(({ sha, isStatus }) => (!head || sha === head) && !isStatus);
    const runs = [...new Map(jobs.map((job) => [views.suiteOf(job), views.workflowRunView(job)])).values()].reverse();
    return { total_count: runs.length, workflow_runs: page(runs) };
  },
  [`GET ${R}/actions/runs/{run_id}/jobs`]: ({ repo, params, page }) => {
    const jobs = repo.checks.filter((job) => views.suiteOf(job) === Number(params.run_id) && !job.isStatus);
    return { total_count: jobs.length, jobs: page(jobs).map((job) => views.jobView(repo, job)) };
  },
  [`GET ${R}/actions/jobs/{job_id}/logs`]: ({ params }) => new Answer(302, undefined, `/_logs/${params.job_id}`),
};
