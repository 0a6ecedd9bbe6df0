import { z } from "zod";
import { overHttps } from "../runner/git-address.ts";

const SEGMENT = /^[\w~][\w.~+-]*$|^\.[\w~][\w.~+-]*$/;
/** What `git check-ref-format` refuses, and a leading dash or plus, which git would read as an option or a force. */
const BAD_IN_BRANCH = /[\p{Cc}\s~^:?*[\\]|\.\.|@\{|\/\/|^[-+/]|[./]$|(^|\/)\.|\.lock(\/|$)|^(@|HEAD)$/u;

export const branchName = z
  .string()
  .min(1)
  .max(255)
  .refine((name) => !BAD_IN_BRANCH.test(name), "must be a name that git allows for a branch");

/** The pages of a pull request or a branch on GitHub, GitLab and Gitea, as a browser shows their addresses. */
const PAGES: [page: RegExp, ref: (name: string) => string | null][] = [
  [/^(.+?)\/-\/merge_requests\/(\d+)(?:[/?#].*)?$/, (number) => `refs/merge-requests/${number}/head`],
  [/^(.+?)\/-\/(?:tree|blob|blame|commits?|tags)\/([^?#]+)(?:[?#].*)?$/, refAndPath],
  [/^((?:https?:\/\/)?(?:[^/#]+\/){1,2}[^/#]+)\/pulls?\/(\d+)(?:[/?#].*)?$/i, (number) => `refs/pull/${number}/head`],
  [
    /^((?:(?:https?:\/\/)?github\.com\/)?[\w~-]+\/[^/#?]+)\/(?:tree|blob|blame|commits?|releases\/tag)\/([^?#]+)(?:[?#].*)?$/i,
    refAndPath,
  ],
  // Any other page of the repository, such as an issue.
  [/^((?:(?:https?:\/\/)?github\.com\/)?[^/#.:]+\/[^/#?]+)(\/[^#].*|\/?#readme.*)$/i, () => null],
  [/^((?:https?:\/\/)?github\.com\/[^/#?]+\/[^/#?]+)(\?.*)$/i, () => null],
  [/^(https?:\/\/.+?)(\/-\/.*)$/, () => null],
  [/^([^#]+)#(\d+)$/, (number) => `refs/pull/${number}/head`],
  [/^([^#]+)#(.+)$/, (name) => name],
];

export interface RepoAddress {
  /** What to clone. */
  url: string;
  /** The branch, or the ref of the pull request, that the address names. */
  branch: string | null;
}

/** Takes `owner/name` (GitHub), `host/path`, an http(s) URL or an SSH address, with a branch or a pull request or not. */
export const repoAddress = z.string().transform((given, context): RepoAddress => {
  const refuse = (message: string): never => {
    context.addIssue({ code: "custom", message });
    return z.NEVER;
  };
  const { text, branch } = withoutPage(overHttps(given.trim()));
  const [, scheme = "https://", rest = ""] = /^(https?:\/\/)?(.*?)\/*$/is.exec(text) ?? [];
  const [first = "", ...others] = rest.split("/");
  if (first.includes("@")) return refuse("must not hold a user name or token. Store the token as a secret.");
  const isShorthand = rest === text.replace(/\/*$/, "") && !/[.:]/.test(first);
  const [host = "", ...path] = isShorthand ? ["github.com", first, ...others] : [first, ...others];
  const isWellFormed = /^[a-z\d][a-z\d.-]*(:\d{1,5})?$/i.test(host) && path.every((segment) => SEGMENT.test(segment));
  if (!isWellFormed || path.length < (isShorthand ? 2 : 1))
    return refuse("must be owner/name or a repository's https URL");
  if (branch !== null && !branchName.safeParse(branch).success) return refuse("names a branch that git does not allow");
  return { url: `${scheme.toLowerCase()}${host.toLowerCase()}/${path.join("/")}`, branch };
});

function withoutPage(address: string): { text: string; branch: string | null } {
  for (const [page, refOf] of PAGES) {
    const [, text, name] = page.exec(address) ?? [];
    if (text && name) return { text, branch: refOf(decoded(name).replace(/\/$/, "")) };
  }
  return { text: address, branch: null };
}

/** Only the clone can tell where the ref ends and the path begins. What cannot be part of a ref is left out here. */
function refAndPath(name: string): string {
  const segments = name.slice(0, 256).split("/");
  const end = segments.findIndex((_, index) => !branchName.safeParse(segments.slice(0, index + 1).join("/")).success);
  return end > 0 ? segments.slice(0, end).join("/") : name;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
