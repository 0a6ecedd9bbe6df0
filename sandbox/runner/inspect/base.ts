import { BASE_BRANCH, REMOTE_HEAD } from "../workspace/repository.ts";
import type { BoundedGit } from "./git.ts";

const USUAL_TRUNKS = ["HEAD", "main", "master"].map((name) => `refs/remotes/origin/${name}`);
const MADE_HERE = /^(commit|cherry-pick|revert|am)\b|^(rebase|pull).*\((pick|reword|continue|squash|fixup|edit)\)/;
const LOOKED_BACK = "--max-count=5000";

/**
 * Where the branch began: the newest commit of HEAD's history that came from the trunk or from the starting point, so
 * that a rebase or a merge adds nobody else's work. Null if all of the history was made here.
 */
export async function baseOf(git: BoundedGit, branch: string | null): Promise<string | null> {
  const head = await git.ask("rev-parse", "--verify", "--quiet", "HEAD^{commit}");
  if (!head) return null;
  const moves = await reflog(git, "HEAD");
  const trunks = await trunksOf(git, branch, moves);
  const base = (trunks.length > 0 && (await git.ask("merge-base", head, ...trunks))) || head;

  // Once the work is merged or pushed to the trunk, the trunk holds it too, but it is still this thread's work.
  const own = new Set(moves.filter(({ why }) => MADE_HERE.test(why)).map(({ commit }) => commit));
  if (own.size === 0) return base;
  const line = (await git.ask("rev-list", "--first-parent", LOOKED_BACK, base, "--")).split("\n");
  const oldest = line.findLastIndex((commit) => own.has(commit));
  return oldest === -1 ? base : (line[oldest + 1] ?? null);
}

async function trunksOf(git: BoundedGit, branch: string | null, moves: Move[]): Promise<string[]> {
  const refs = async (format: string, ...patterns: string[]): Promise<string[]> =>
    (await git.ask("for-each-ref", "--count=20", `--format=${format}`, ...patterns)).split("\n").filter(Boolean);
  const names = [BASE_BRANCH, REMOTE_HEAD];
  const starts = moves.filter(({ why }) => why.startsWith("clone:"));

  // The thread's own branch may begin at a tag, a commit or a fork's pull request.
  const [bobbins] = await refs("%(refname)", "--sort=-committerdate", "--merged=HEAD", "refs/heads/bobbin");
  if (bobbins) starts.push(...(await reflog(git, bobbins)).slice(-1));
  const made = branch ? (await reflog(git, `refs/heads/${branch}`)).at(-1) : undefined;
  const from = /^branch: Created from (?:refs\/remotes\/)?([^/\s]+\/(\S+))$/.exec(made?.why ?? "");
  if (from && from[2] !== branch) names.push(`refs/remotes/${from[1]}`);

  return [...(await refs("%(objectname)", ...names, ...USUAL_TRUNKS)), ...starts.map(({ commit }) => commit)];
}

interface Move {
  commit: string;
  why: string;
}

/** Newest first. */
async function reflog(git: BoundedGit, ref: string): Promise<Move[]> {
  const text = await git.ask("log", "--walk-reflogs", "--no-show-signature", LOOKED_BACK, "--format=%H %gs", ref, "--");
  return [...text.matchAll(/^([\da-f]+) (.*)$/gm)].map(([, commit = "", why = ""]) => ({ commit, why }));
}
