// What the REST API shows of each thing. These are the fields that clients use, which is fewer than GitHub sends.
import { type Check, type Comment, type Issue, isPull, type Pull, type Repository, type Review } from "./repository.ts";

const pageOf = (repo: Repository, issue: Issue): string =>
  `https://github.com/${repo.name}/${isPull(issue) ? "pull" : "issues"}/${issue.number}`;

export function repositoryView(repo: Repository, full_name = repo.name): object {
  const [login, name] = full_name.split("/");
  const html_url = `https://github.com/${full_name}`;
  const settings = { private: repo.isPrivate, archived: false, default_branch: "main" };
  const permissions = { admin: false, push: true, pull: true };
  return {
    id: repo.id,
    node_id: `R_${repo.id}`,
    name,
    full_name,
    owner: { login },
    html_url,
    permissions,
    ...settings,
  };
}

function commonView(repo: Repository, issue: Issue): object {
  const { id, number, user, title, body, state, created_at, updated_at } = issue;
  return { id, number, user, title, body, state, created_at, updated_at, html_url: pageOf(repo, issue) };
}

export function issueView(repo: Repository, issue: Issue): object {
  return {
    ...commonView(repo, issue),
    node_id: `I_${issue.id}`,
    ...(isPull(issue) && { pull_request: { html_url: pageOf(repo, issue) } }),
  };
}

export function listedPullView(repo: Repository, pull: Pull): object {
  return {
    ...commonView(repo, pull),
    node_id: `PR_${pull.id}`,
    draft: false,
    closed_at: pull.closed_at ?? null,
    head: { ref: pull.head, sha: pull.sha, repo: repositoryView(repo, pull.fork) },
    base: { ref: pull.base, sha: pull.baseSha, repo: repositoryView(repo) },
  };
}

export function pullView(repo: Repository, pull: Pull): object {
  const mergeable = pull.wasAsked && pull.state === "open" ? pull.mergedTree !== undefined : null;
  pull.wasAsked = true;
  const all = repo.comments.filter(({ number }) => number === pull.number);
  const review_comments = all.filter(({ on }) => on).length;
  const counts = { comments: all.length - review_comments, review_comments };
  return { ...listedPullView(repo, pull), ...pull.size, ...counts, merged: pull.isMerged, mergeable };
}

export function commentView(repo: Repository, { number, on, editor: _, ...rest }: Comment): object {
  const comment = { ...rest, node_id: `C_${rest.id}` };
  const page = pageOf(repo, repo.issue(number));
  const api = `https://api.github.com/repos/${repo.name}`;
  if (!on) return { ...comment, html_url: `${page}#issuecomment-${comment.id}`, issue_url: `${api}/issues/${number}` };
  return {
    ...comment,
    html_url: `${page}#discussion_r${comment.id}`,
    pull_request_url: `${api}/pulls/${number}`,
    pull_request_review_id: on.review,
    in_reply_to_id: on.replyTo,
    path: on.path,
    line: on.line,
  };
}

export function reviewView(repo: Repository, pull: Pull, review: Review): object {
  return { ...review, html_url: `${pageOf(repo, pull)}#pullrequestreview-${review.id}` };
}

export function jobView(repo: Repository, { id, name, sha, conclusion }: Check): object {
  return {
    id,
    name,
    head_sha: sha,
    status: conclusion ? "completed" : "in_progress",
    conclusion,
    html_url: `https://github.com/${repo.name}/runs/${id}`,
  };
}

export function checkRunView(repo: Repository, check: Check): object {
  const output = { title: null, summary: null, text: null };
  return { ...jobView(repo, check), output, app: { slug: "github-actions" }, check_suite: { id: suiteOf(check) } };
}

/** A run and its suite of checks are one head's, so their id is made from both. */
export const suiteOf = ({ sha, run }: Check): number => Number.parseInt(sha.slice(0, 6), 16) * 100 + run.id;

export function workflowRunView(check: Check): object {
  const id = suiteOf(check);
  return { id, check_suite_id: id, workflow_id: check.run.workflow, event: "pull_request", head_sha: check.sha };
}

export function statusView({ id, name, conclusion, log }: Check): object {
  const state = conclusion === null ? "pending" : conclusion === "failure" ? "failure" : "success";
  return { id, context: name, state, description: log.slice(0, 140), target_url: null };
}
