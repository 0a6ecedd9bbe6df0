// Tells the gate which requests open or merge a pull request on GitHub, or move a branch, whichever client sent them.
import { GITHUB_LIMITS, REPOSITORY_NAME } from "../../protocol/api/github-limits.ts";
import type { Opening, PullRequestActs } from "../../protocol/api/pull-requests.ts";
import { pathReadings } from "../../protocol/proxy/patterns.ts";
import { field, parseJson, textOf } from "./decode.ts";
import type { Message, Reading } from "./reading.ts";

const OPENS = /^(?:\/api\/v3)?\/repos\/([^/]+\/[^/]+)\/pulls\/?$/;
const MERGES = /(^|\/)pulls\/[^/]+\/merge/;
const MERGING_MUTATIONS = new Set(["mergePullRequest", "enablePullRequestAutoMerge", "enqueuePullRequest"]);
/** The API's ways to move a branch. Creating one, with a POST to `git/refs` itself, is not among them. */
const MOVES = /(^|\/)(repos\/[^/]+|repositories)\/[^/]+\/(merges|merge-upstream|contents|git\/refs\/[^/]+)(\/|$)/;
const MOVING_MUTATIONS = new Set(["mergeBranch", "createCommitOnBranch", "updateRef", "updateRefs"]);

export function mayOpenPullRequest({ method, path }: Message): boolean {
  return method === "POST" && OPENS.test(path);
}

export function readOpening(message: Message): Reading | undefined {
  try {
    const head = field(parseJson(textOf(message)), "head");
    return { isWrite: true, opens: openingOf({ repo: OPENS.exec(message.path)?.[1], head }) };
  } catch {
    return undefined;
  }
}

/** Empty if GitHub would refuse it too. */
export function openingOf({ repo, repository_id, head }: Partial<Record<keyof Opening, unknown>>): Opening[] {
  const { repositoryLength, branchLength } = GITHUB_LIMITS;
  if (!isTextWithin(head, branchLength)) return [];
  if (repo !== undefined)
    return isTextWithin(repo, repositoryLength) && REPOSITORY_NAME.test(repo) ? [{ repo, head }] : [];
  if (repository_id === undefined) return [{ head }];
  return isTextWithin(repository_id, repositoryLength) ? [{ repository_id, head }] : [];
}

function isTextWithin(value: unknown, length: number): value is string {
  return typeof value === "string" && value.length <= length;
}

/** For a write. Undefined if it does none of these. */
export function pullRequestActsOf(path: string, reading: Reading | undefined): PullRequestActs | undefined {
  const opens = reading?.opens?.slice(0, GITHUB_LIMITS.openings) ?? [];
  // A call that could not be read may be a merge.
  const byCall = reading?.acts?.some(
    (act) => act.kind === "call" || ("name" in act && MERGING_MUTATIONS.has(`${act.name}`)),
  );
  const merges = byCall || pathReadings(path).some((segments) => MERGES.test(segments.join("/")));
  const moves = branchesMoved(path, reading);
  if (moves?.length !== 0) return { opens, merges, moves };
  return merges || opens.length > 0 ? { opens, merges } : undefined;
}

function branchesMoved(path: string, reading: Reading | undefined): string[] | null {
  if (pathReadings(path).some((segments) => MOVES.test(segments.join("/")))) return null;
  const branches: string[] = [];
  for (const act of reading?.acts ?? []) {
    if (act.kind === "mutation" && MOVING_MUTATIONS.has(`${act.name}`)) return null;
    if (act.kind !== "push") continue;
    if (act.ref === undefined || act.ref.length > GITHUB_LIMITS.branchLength) return null;
    if (!act.ref.startsWith("refs/tags/")) branches.push(act.ref.replace(/^refs\/heads\//, ""));
  }
  return branches.length > GITHUB_LIMITS.branches ? null : branches;
}
