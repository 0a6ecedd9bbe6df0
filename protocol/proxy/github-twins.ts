// GitHub offers most actions twice, in REST and as a GraphQL mutation. A rule on the first also holds the second.
import { matchesGlob, matchesPath } from "./patterns.ts";
import type { Fit } from "./rules.ts";

export interface Twin {
  method: string;
  /** A mutation names its target by an opaque id, so the segments that would name it are `?`. */
  segments: string[];
  /** Whether it may merge, close or delete something, or move a branch. */
  isDrastic: boolean;
}

const UNKNOWN = "?";
const REPO = "/repos/?/?";
/** A name with slashes takes several segments. */
const deep = (request: string): string[] => [1, 2, 3, 4].map((depth) => request + "/?".repeat(depth));
const UPDATE_REF = deep(`PATCH ${REPO}/git/refs`);
const DELETE_REF = deep(`DELETE ${REPO}/git/refs`);

const ROWS: [mutations: string, ...requests: string[]][] = [
  ["mergePullRequest enablePullRequestAutoMerge enqueuePullRequest", `PUT ${REPO}/pulls/?/merge`],
  ["mergeBranch", `POST ${REPO}/merges`],
  ["updatePullRequestBranch", `PUT ${REPO}/pulls/?/update-branch`],
  ["createPullRequest revertPullRequest", `POST ${REPO}/pulls`],
  ["closePullRequest reopenPullRequest updatePullRequest", `PATCH ${REPO}/pulls/?`],
  ["addPullRequestReview", `POST ${REPO}/pulls/?/reviews`],
  ["submitPullRequestReview", `POST ${REPO}/pulls/?/reviews`, `POST ${REPO}/pulls/?/reviews/?/events`],
  ["dismissPullRequestReview", `PUT ${REPO}/pulls/?/reviews/?/dismissals`],
  ["deletePullRequestReview", `DELETE ${REPO}/pulls/?/reviews/?`],
  ["deletePullRequestReviewComment", `DELETE ${REPO}/pulls/comments/?`],
  ["requestReviews", `POST ${REPO}/pulls/?/requested_reviewers`],
  ["createIssue", `POST ${REPO}/issues`],
  ["closeIssue reopenIssue updateIssue", `PATCH ${REPO}/issues/?`],
  ["deleteIssue", `DELETE ${REPO}/issues/?`],
  ["addComment", `POST ${REPO}/issues/?/comments`],
  ["updateIssueComment", `PATCH ${REPO}/issues/comments/?`],
  ["deleteIssueComment", `DELETE ${REPO}/issues/comments/?`],
  ["lockLockable", `PUT ${REPO}/issues/?/lock`],
  ["unlockLockable", `DELETE ${REPO}/issues/?/lock`],
  ["addLabelsToLabelable", `POST ${REPO}/issues/?/labels`],
  ["removeLabelsFromLabelable", `DELETE ${REPO}/issues/?/labels/?`],
  ["clearLabelsFromLabelable", `DELETE ${REPO}/issues/?/labels`],
  ["addAssigneesToAssignable", `POST ${REPO}/issues/?/assignees`],
  ["removeAssigneesFromAssignable", `DELETE ${REPO}/issues/?/assignees`],
  ["createLabel", `POST ${REPO}/labels`],
  ["updateLabel", `PATCH ${REPO}/labels/?`],
  ["deleteLabel", `DELETE ${REPO}/labels/?`],
  ["createRef createLinkedBranch", `POST ${REPO}/git/refs`],
  ["updateRef", ...UPDATE_REF],
  ["deleteRef", ...DELETE_REF],
  ["updateRefs", `POST ${REPO}/git/refs`, ...UPDATE_REF, ...DELETE_REF],
  ["createCommitOnBranch", ...deep(`PUT ${REPO}/contents`), ...UPDATE_REF],
  ["createRepository", "POST /user/repos", "POST /orgs/?/repos"],
  ["cloneTemplateRepository", `POST ${REPO}/generate`],
  ["updateRepository archiveRepository unarchiveRepository", `PATCH ${REPO}`],
  ["createBranchProtectionRule updateBranchProtectionRule", `PUT ${REPO}/branches/?/protection`],
  ["deleteBranchProtectionRule", `DELETE ${REPO}/branches/?/protection`],
  ["createRepositoryRuleset", `POST ${REPO}/rulesets`, "POST /orgs/?/rulesets"],
  ["updateRepositoryRuleset", `PUT ${REPO}/rulesets/?`, "PUT /orgs/?/rulesets/?"],
  ["deleteRepositoryRuleset", `DELETE ${REPO}/rulesets/?`, "DELETE /orgs/?/rulesets/?"],
  ["createDeployment", `POST ${REPO}/deployments`],
  ["deleteDeployment", `DELETE ${REPO}/deployments/?`],
  ["approveDeployments rejectDeployments", `POST ${REPO}/actions/runs/?/pending_deployments`],
  ["createEnvironment updateEnvironment", `PUT ${REPO}/environments/?`],
  ["deleteEnvironment", `DELETE ${REPO}/environments/?`],
  ["deletePackageVersion", "DELETE /orgs/?/packages/?/?/versions/?", "DELETE /user/packages/?/?/versions/?"],
];
const DRASTIC =
  /^(merge|enablePullRequestAutoMerge|enqueue|close|delete|archive|updateRef|createCommit)|^update(Issue|PullRequest)$/;
const REQUESTS = new Map(ROWS.flatMap(([names, ...requests]) => names.split(" ").map((name) => [name, requests])));
const ALL_REQUESTS = [...new Set([...REQUESTS.values()].flat())];
/** Where REST lies, by where GraphQL does: on github.com, and on Enterprise Server. */
const REST_ROOTS = new Map([
  ["graphql", ""],
  ["api/graphql", "/api/v3"],
  ["api/v3/graphql", "/api/v3"],
]);

/** The REST requests that do what a mutation sent to `segments` does. One that could not be read may be any. */
export function twinsOf(mutation: string | undefined, segments: string[]): Twin[] {
  const root = REST_ROOTS.get(segments.join("/").replace(/\.\w+$/, ""));
  if (root === undefined) return [];
  const requests =
    mutation === undefined
      ? ALL_REQUESTS
      : (REQUESTS.get(mutation) ?? (/^(delete|remove)[A-Z]/.test(mutation) ? ["DELETE /?"] : []));
  return requests.map((request) => {
    const [method = "", path = ""] = request.split(" ");
    return { method, segments: (root + path).split("/").slice(1), isDrastic: DRASTIC.test(mutation ?? "delete") };
  });
}

export function fitsTwin(pattern: string | undefined, { segments, isDrastic }: Twin): Fit {
  if (!pattern) return "yes";
  const matches = (isLenient: boolean): boolean =>
    matchesPath(pattern, segments, (wanted, given) =>
      given === UNKNOWN ? isLenient || wanted === "*" : matchesGlob(wanted, given),
    );
  if (matches(false)) return "yes";
  // A rule on all of one repository must not stop every comment and pull request in the others.
  return matches(true) && (isDrastic || !/\*\*\/*$/.test(pattern)) ? "maybe" : "no";
}

/** An Enterprise Server may have any name, so a rule's path can show that it is one. */
export function isGitHub(host: string, rulePath = ""): boolean {
  return /(^|\.)(github|ghe)\./.test(host) || /^\/(api\/v3|repos)\//i.test(rulePath);
}
