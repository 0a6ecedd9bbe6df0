import { run } from "../../api/backends/host/run.ts";
import { SetupError } from "../../lib/settings.ts";

export const isLocalPath = (repo: string): boolean => /^(\.\.?($|\/)|\/)/.test(repo);

/** The agent clones from the remote, so `notes` say what of the checkout it will not see. */
export async function localRepo(folder: string): Promise<{ repo: string; branch?: string; notes: string[] }> {
  const git = (...args: string[]): Promise<string> =>
    run(["git", "-C", folder, ...args], { env: process.env }).then(
      (said) => said.trim(),
      () => "",
    );
  if (!(await git("rev-parse", "--git-dir"))) throw new SetupError(`${folder} is not in a git repository.`);
  const current = await git("branch", "--show-current");
  const remotes = (await git("remote")).split("\n");
  const tracked = await git("config", `branch.${current}.remote`);
  const remote = [tracked, "origin", remotes[0]].find((name) => name && remotes.includes(name));
  const address = remote && (await git("remote", "get-url", remote));
  if (!address || isLocalPath(address) || address.startsWith("file:")) {
    throw new SetupError(
      `${folder} has no remote that the agent could clone. Push it to a git host, or send files with --file.`,
    );
  }

  const upstream =
    remote === tracked ? (await git("config", `branch.${current}.merge`)).replace("refs/heads/", "") : "";
  let branch: string | undefined;
  for (const name of [current, upstream].filter(Boolean)) {
    if (await git("rev-parse", "--verify", "--quiet", `refs/remotes/${remote}/${name}`)) branch ??= name;
  }
  const ahead = branch ? Number(await git("rev-list", "--count", `refs/remotes/${remote}/${branch}..HEAD`)) : 0;
  const notes = [
    !branch && `${current || "This commit"} is not a branch of ${remote}, so the agent starts on the default branch.`,
    ahead > 0 && `The agent will not see the commits that you have not pushed (${ahead}).`,
    (await git("status", "--porcelain")) &&
      "The agent will not see your uncommitted changes. To show them, pipe in git diff.",
  ].filter((note): note is string => Boolean(note));
  // A token in the address is the person's own, and stays here.
  return { repo: address.replace(/^(https?:\/\/)[^/]*@/i, "$1"), branch, notes };
}
