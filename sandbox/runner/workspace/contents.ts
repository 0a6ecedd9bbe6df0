import { existsSync } from "node:fs";
import { join } from "node:path";
import { errorMessage } from "../../../lib/text.ts";
import { sshPrefixOf } from "../../../protocol/runner/git-address.ts";
import type { Git } from "./git.ts";

/** A submodule may lead back to its own parent. */
const MAX_DEPTH = 5;

export interface Contents {
  /** The addresses of the submodules that were fetched, at any depth. */
  submodules: string[];
  /** What could not be fetched, in sentences. The rest of the checkout is still of use. */
  problems: string[];
}

/** Fetches what a checkout only points to: its LFS files and its submodules. */
export async function fetchContents(git: Git, depth = 0): Promise<Contents> {
  const contents: Contents = { submodules: [], problems: [] };
  const note = (what: string) => (error: unknown) => {
    contents.problems.push(`${what} could not be fetched: ${errorMessage(error).slice(-500)}`);
  };
  if (await git.ask("grep", "--cached", "-l", "filter=lfs", "--", ":(glob)**/.gitattributes")) {
    // The filter makes pointers of new files, and the hook uploads them. A repository's own hook is left as it is.
    await git.ask("lfs", "install", "--local");
    await git.run("lfs", "pull").catch(note("The LFS files"));
  }
  if (depth === MAX_DEPTH || !existsSync(join(git.folder, ".gitmodules"))) return contents;

  for (const url of await declared(git, "url")) {
    const prefix = sshPrefixOf(url);
    if (!prefix) continue;
    const key = `url.${prefix.https}.insteadOf`;
    const known = (await git.ask("config", "--global", "--get-all", key)).split("\n");
    if (!known.includes(prefix.ssh)) await git.ask("config", "--global", "--add", key, prefix.ssh);
  }
  await git.ask("submodule", "sync");
  for (const path of await declared(git, "path")) {
    await git.run("submodule", "update", "--init", "--quiet", "--", path).catch(note(`The submodule ${path}`));
    const inner = git.in(join(git.folder, path));
    if (!inner.folder.startsWith(`${git.folder}/`) || !existsSync(join(inner.folder, ".git"))) continue;
    const nested = await fetchContents(inner, depth + 1);
    contents.submodules.push(await inner.ask("remote", "get-url", "origin"), ...nested.submodules);
    contents.problems.push(...nested.problems);
  }
  return contents;
}

async function declared(git: Git, field: "url" | "path"): Promise<string[]> {
  const entries = await git.ask("config", "-z", "--file=.gitmodules", "--get-regexp", `^submodule\\..*\\.${field}$`);
  return entries.split("\0").flatMap((entry) => entry.split("\n")[1] || []);
}
