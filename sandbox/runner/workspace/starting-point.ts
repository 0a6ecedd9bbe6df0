import { errorMessage } from "../../../lib/text.ts";
import { isPullRef } from "../../../protocol/runner/git-address.ts";
import type { Git } from "./git.ts";
import { REMOTE_HEAD } from "./repository.ts";

const ORIGIN = "refs/remotes/origin/";
const PULL = "refs/bobbin/pull";

/** Where a checkout is to start. */
export interface StartingPoint {
  /** Empty in a repository that has none. */
  commit: string;
  /** The remote branch to work on. Null for a fresh branch of the thread's own. */
  branch: string | null;
  /** A pull request that is no branch of the repository, so anybody may have written it. */
  isFork: boolean;
}

/** The head of the base branch, or with none, of the repository's own. */
export async function baseOf(git: Git, base: string | null): Promise<StartingPoint | undefined> {
  const commit = await git.commitOf(base ? ORIGIN + base : REMOTE_HEAD);
  return commit || !base ? { commit, branch: null, isFork: false } : undefined;
}

/** A branch, a pull request, a tag or a commit. The base and the default branch are never worked on directly. */
export async function pointNamed(git: Git, url: string, name: string, base: string | null): Promise<StartingPoint> {
  const usual = [base, "HEAD", (await git.ask("symbolic-ref", `${ORIGIN}HEAD`)).slice(ORIGIN.length)];
  if (isPullRef(name)) {
    await git.run("fetch", "--quiet", "--no-recurse-submodules", "--", url, `+${name}:${PULL}`).catch((cause) => {
      throw new Error(`Could not fetch pull request ${name.split("/")[2]} of ${url}: ${errorMessage(cause)}`, {
        cause,
      });
    });
    const listed = await git.ask("for-each-ref", `--points-at=${PULL}`, "--format=%(refname:lstrip=3)", ORIGIN);
    const [branch, another] = listed.split("\n").filter((one) => one && !usual.includes(one));
    return { commit: await git.commitOf(PULL), branch: another ? null : (branch ?? null), isFork: listed === "" };
  }
  // The address of a folder or a file has its path after the ref.
  const segments = name.split("/");
  for (let end = segments.length; end > 0; end--) {
    const [ref, path] = [segments.slice(0, end).join("/"), segments.slice(end).join("/")];
    const head = await git.commitOf(ORIGIN + ref);
    const commit = head || (await git.commitOf(/^[\da-f]{7,64}$/.test(ref) ? ref : `refs/tags/${ref}`));
    if (!commit || (path && !(await git.ask("rev-parse", "--verify", "--quiet", `${commit}:${path}`)))) continue;
    return { commit, branch: head && !usual.includes(ref) ? ref : null, isFork: false };
  }
  throw new Error(`${url} has no branch ${name}.`);
}

/** For a checkout in which no agent has worked. What a set-up changed in tracked files stays, unless it is in the way. */
export async function resetTo(git: Git, { commit, branch }: StartingPoint, ownBranch: string): Promise<void> {
  const target = branch
    ? ["--track", `--force-create=${branch}`, ORIGIN + branch]
    : ["--no-track", `--force-create=${ownBranch}`, ...(commit ? [commit] : [])];
  await git.run("switch", "--quiet", ...target).catch(() => git.run("switch", "--quiet", "--force", ...target));
}

/** For a checkout that may hold the agent's work. No commit or change is lost: git refuses instead. */
export async function switchTo(git: Git, { commit, branch }: StartingPoint, ownBranch: string): Promise<void> {
  const name = branch ?? `${ownBranch}-${commit.slice(0, 7)}`;
  const fresh = branch ? ["--track", `--create=${name}`, ORIGIN + branch] : ["--no-track", `--create=${name}`, commit];
  const target = (await git.commitOf(`refs/heads/${name}`)) ? [name] : fresh;
  await git.run("switch", "--quiet", ...target).catch((cause) => {
    throw new Error(`Could not switch to ${name}: ${errorMessage(cause)}`, { cause });
  });
  await git.ask("merge", "--quiet", "--ff-only", commit);
}
