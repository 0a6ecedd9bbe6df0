import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { errorMessage } from "../../../lib/text.ts";
import { safeFileName } from "./file-names.ts";
import type { Git } from "./git.ts";
import type { Layout } from "./layout.ts";

/** Inside `.git`, so that it is no part of the checkout. It names the URL, whatever the agent does to the remotes. */
const MARKER = ".git/bobbin-repository";
const NEEDS_LOGIN = /could not read Username|Authentication failed|error: 40[13]|not found/i;
/** The remote's HEAD as last fetched. `origin/HEAD` would not follow a change of the default branch. */
export const REMOTE_HEAD = "refs/bobbin/head";
/** Points at an environment's base branch, so that a diff can tell the thread's work from that branch's. */
export const BASE_BRANCH = "refs/bobbin/base";

function identity(url: string): string {
  return url.replace(/(\.git)?\/*$/, "");
}

export function isSameUrl(a: string, b: string): boolean {
  return identity(a).toLowerCase() === identity(b).toLowerCase();
}

function holds(folder: string, url: string): boolean {
  try {
    return isSameUrl(readFileSync(join(folder, MARKER), "utf8"), url);
  } catch {
    return false;
  }
}

/** The repository's own folder in the workspace: the one it already has, or else a free one named after it. */
export function checkoutFolder(layout: Layout, url: string): string {
  const first = join(layout.workspace, safeFileName(basename(identity(url))));
  for (let copy = 1; ; copy++) {
    const folder = copy === 1 ? first : `${first}-${copy}`;
    if (holds(folder, url) || (!existsSync(folder) && folder !== layout.attachments)) return folder;
  }
}

/** The name of the secret that git offers to this URL's host. */
export function tokenName(url: string): string {
  const host = URL.canParse(url) ? new URL(url).hostname : "";
  return host === "github.com" ? "GITHUB_TOKEN" : `GIT_TOKEN_${host.toUpperCase().replace(/[.-]/g, "_")}`;
}

function failure(verb: string, url: string, cause: unknown): Error {
  const message = errorMessage(cause);
  const advice = NEEDS_LOGIN.test(message)
    ? `\nCheck the address. If the repository is private, the secret ${tokenName(url)} must give access to it.`
    : "";
  return new Error(`Could not ${verb} ${url}: ${message}${advice}`, { cause });
}

/** Clones outside the workspace, where no harness reads its settings. */
export async function cloneAside(layout: Layout, url: string, home: Git): Promise<Git> {
  const clone = home.in(layout.incomingClone);
  rmSync(clone.folder, { recursive: true, force: true });
  await home.run("clone", "--quiet", "--", url, clone.folder).catch((cause) => {
    throw failure("clone", url, cause);
  });
  await clone.ask("update-ref", REMOTE_HEAD, "HEAD");
  writeFileSync(join(clone.folder, MARKER), identity(url).toLowerCase());
  return clone;
}

/** Fetches every branch, and says whether anything was new. */
export async function fetchBranches(git: Git, url: string): Promise<boolean> {
  const options = ["--prune", "--no-auto-gc", "--no-recurse-submodules"];
  const refs = ["+refs/heads/*:refs/remotes/origin/*", `+HEAD:${REMOTE_HEAD}`];
  const { stderr } = await git.run("fetch", ...options, "--", url, ...refs).catch((cause) => {
    throw failure("fetch", url, cause);
  });
  return stderr.includes(" -> ");
}
