import { existsSync } from "node:fs";
import { join } from "node:path";
import { errorMessage } from "../../../lib/text.ts";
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
    await git.run("lfs", "pull").catch(note("The LFS files"));
  }
  if (depth === MAX_DEPTH || !existsSync(join(git.folder, ".gitmodules"))) return contents;

  await git.ask("submodule", "sync");
  for (const path of await submodulePaths(git)) {
    await git.run("submodule", "update", "--init", "--quiet", "--", path).catch(note(`The submodule ${path}`));
    const inner = git.in(join(git.folder, path));
    if (!inner.folder.startsWith(`${git.folder}/`) || !existsSync(join(inner.folder, ".git"))) continue;
    const nested = await fetchContents(inner, depth + 1);
    contents.submodules.push(await inner.ask("remote", "get-url", "origin"), ...nested.submodules);
    contents.problems.push(...nested.problems);
  }
  return contents;
}

async function submodulePaths(git: Git): Promise<string[]> {
  const entries = await git.ask("config", "-z", "--file=.gitmodules", "--get-regexp", "^submodule\\..*\\.path$");
  return entries.split("\0").flatMap((entry) => entry.split("\n")[1] || []);
}
