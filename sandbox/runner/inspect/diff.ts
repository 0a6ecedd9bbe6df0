import { lstat, mkdtemp, readdir, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { cleanText, errorMessage } from "../../../lib/text.ts";
import type { ComparedRepo, DiffQuery, DiffReply } from "../../../protocol/api/workspace.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import { baseOf } from "./base.ts";
import { compare, type Room } from "./compare.ts";
import { BoundedGit } from "./git.ts";
import { bytesOf } from "./names.ts";
import { shadowOf } from "./shadow.ts";

/** How far the workspace is searched for repositories. git itself names those inside another. */
const SEARCH = { depth: 4, folders: 2000 };
const NAME_BYTES = 4 * 1024 * 1024;

interface Found {
  /** Its folder, relative to the workspace. */
  repo: string;
  /** For a submodule, the commit that its parent's base names. */
  base?: string;
}

/** All that differs from where the branch began, in each repository. One that git cannot read spoils no other. */
export async function diffOf(root: string, query: DiffQuery, signal: AbortSignal): Promise<DiffReply> {
  const reply: DiffReply = { files: [], repos: [], truncated: false };
  const room: Room = {
    files: LIMITS.changedFiles,
    nameBytes: NAME_BYTES,
    patchBytes: query.max_bytes,
    isTruncated: false,
  };
  const leadsToWanted = ({ repo }: Found): boolean =>
    query.repo === undefined || repo === "." || `${query.repo}/`.startsWith(`${repo}/`);
  const queue = (await findRepos(root)).filter(leadsToWanted);

  for (const found of queue) {
    const folder = join(root, found.repo);
    if (!(await isRepo(folder))) continue;
    if (reply.repos.length === LIMITS.repos) return { ...reply, truncated: true };
    const isWanted = (query.repo ?? found.repo) === found.repo;
    const compared: ComparedRepo = { repo: found.repo, branch: null, base: null, error: null };
    const env = { HOME: posix.dirname(root), GIT_DIR: join(folder, ".git"), GIT_WORK_TREE: folder };
    const git = new BoundedGit(folder, env, signal);
    const scratch = await mkdtemp(join(tmpdir(), "bobbin-diff-"));
    try {
      await git.run(["rev-parse", "--git-dir"]);
      compared.branch = (await git.ask("branch", "--show-current")).slice(0, LIMITS.pathCharacters) || null;
      const isKnown = found.base && (await git.ask("cat-file", "-t", found.base)) === "commit";
      compared.base = isKnown ? (found.base ?? null) : await baseOf(git, compared.branch);
      const shadow = await shadowOf(git, scratch);
      // One that only holds the wanted repository is listed whole, to find that.
      const { files, nested } = await (isWanted
        ? compare(shadow, compared, query, room)
        : compare(shadow, compared, { max_bytes: 0 }, { ...room, patchBytes: 0 }));
      if (isWanted) reply.files.push(...files);
      const inside = await reposInside(shadow, compared, nested);
      queue.push(...inside.filter(leadsToWanted).slice(0, LIMITS.repos));
    } catch (error) {
      compared.error = cleanText(errorMessage(error)).slice(0, 1000);
    } finally {
      await rm(scratch, { recursive: true, force: true });
    }
    // A submodule in which nothing has changed is not worth a line.
    const isQuiet = found.base && !compared.error && reply.files.at(-1)?.repo !== found.repo;
    if (isWanted && !isQuiet) reply.repos.push(compared);
  }
  return { ...reply, truncated: room.isTruncated };
}

/** A link is not followed, as it may lead out of the workspace. */
async function isRepo(folder: string): Promise<boolean> {
  const git = await lstat(join(folder, ".git")).catch(() => undefined);
  return git !== undefined && (git.isDirectory() || git.isFile()) && (await realpath(folder)) === folder;
}

async function findRepos(root: string): Promise<Found[]> {
  const found: Found[] = [];
  const folders = ["."];
  for (const folder of folders) {
    if (await isRepo(join(root, folder))) found.push({ repo: folder });
    else if (folder.split("/").length < SEARCH.depth) {
      const entries = await readdir(join(root, folder), { withFileTypes: true }).catch(() => []);
      const names = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);
      const searched = names.filter((name) => !/^(\.|node_modules$)/.test(name)).sort();
      folders.push(...searched.slice(0, SEARCH.folders - folders.length).map((name) => posix.join(folder, name)));
    }
  }
  return found;
}

async function reposInside(shadow: BoundedGit, { repo, base }: ComparedRepo, nested: string[]): Promise<Found[]> {
  const inside = new Map(nested.map((raw): [string, string | undefined] => [bytesOf(raw).toString(), undefined]));
  if ((await lstat(join(shadow.folder, ".gitmodules")).catch(() => undefined))?.isFile()) {
    const listed = await shadow.ask(
      "config",
      "--null",
      "--file=.gitmodules",
      "--get-regexp",
      "^submodule\\..*\\.path$",
    );
    for (const setting of listed.split("\0").slice(0, -1).slice(0, LIMITS.repos)) {
      const path = posix.normalize(setting.slice(setting.indexOf("\n") + 1));
      if (/^\/|^\.\.?(\/|$)|\/$/.test(path)) continue;
      inside.set(
        path,
        (base && (await shadow.ask("rev-parse", "--verify", "--quiet", `${base}:${path}`))) || undefined,
      );
    }
  }
  return [...inside].map(([path, base]) => ({ repo: posix.join(repo, path), base }));
}
