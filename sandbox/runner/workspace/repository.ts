import { execFile } from "node:child_process";
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { AgentSpec } from "../../../protocol/runner/link.ts";
import { safeFileName } from "./file-names.ts";
import type { Layout } from "./layout.ts";

type Repo = NonNullable<AgentSpec["repo"]>;

/** Inside `.git`, so that it is no part of the checkout. It names the URL, whatever the agent does to the remotes. */
const MARKER = ".git/bobbin-repository";
/** git gives up on a transfer that has stalled for two minutes. */
const STALL_LIMIT = ["-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=120"];
const NEEDS_LOGIN = /could not read Username|Authentication failed|error: 40[13]|not found/i;

function identity(url: string): string {
  return url.replace(/(\.git)?\/*$/, "");
}

function holds(folder: string, repo: Repo): boolean {
  try {
    return readFileSync(join(folder, MARKER), "utf8") === identity(repo.url).toLowerCase();
  } catch {
    return false;
  }
}

/** The repository's own folder in the workspace: the one it already has, or else a free one named after it. */
export function checkoutFolder(layout: Layout, repo: Repo): string {
  const first = join(layout.workspace, safeFileName(basename(identity(repo.url))));
  for (let copy = 1; ; copy++) {
    const folder = copy === 1 ? first : `${first}-${copy}`;
    if (holds(folder, repo) || (!existsSync(folder) && folder !== layout.attachments)) return folder;
  }
}

/** The name of the secret that git offers to this URL's host. */
function tokenName(url: string): string {
  const host = URL.canParse(url) ? new URL(url).hostname : "";
  return host === "github.com" ? "GITHUB_TOKEN" : `GIT_TOKEN_${host.toUpperCase().replace(/[.-]/g, "_")}`;
}

function git(args: string[], cwd: string, env: Record<string, string>): Promise<void> {
  return new Promise((resolve, reject) => {
    execFile("git", args, { cwd, env }, (error, _, stderr) => {
      if (!error) resolve();
      else reject(new Error(error.code === "ENOENT" ? "the sandbox has no git." : stderr.trim() || error.message));
    });
  });
}

/** Clones onto the fresh branch, outside the workspace, where no harness reads its settings. */
export async function cloneAside(layout: Layout, repo: Repo, env: Record<string, string>): Promise<void> {
  const clone = layout.incomingClone;
  rmSync(clone, { recursive: true, force: true });
  try {
    await git([...STALL_LIMIT, "clone", "--quiet", "--", repo.url, clone], layout.home, env);
    await git(["switch", "--quiet", "--no-track", `--force-create=${repo.branch}`], clone, env);
  } catch (cause) {
    const { message } = cause as Error;
    const advice = NEEDS_LOGIN.test(message)
      ? `\nCheck the address. If the repository is private, the secret ${tokenName(repo.url)} must give access to it.`
      : "";
    throw new Error(`Could not clone ${repo.url}: ${message.slice(-2000)}${advice}`, { cause });
  }
  writeFileSync(join(clone, MARKER), identity(repo.url).toLowerCase());
}

export function moveCloneInto(layout: Layout, folder: string): void {
  renameSync(layout.incomingClone, folder);
}
