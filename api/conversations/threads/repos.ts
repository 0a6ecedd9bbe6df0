import { ApiError } from "../../../lib/errors.ts";

const SEGMENT = /^[\w~][\w.~+-]*$|^\.[\w~][\w.~+-]*$/;

/** Takes `owner/name` (GitHub), `host/path`, an http(s) URL or an SSH address, and gives the URL to clone. */
export function repoUrl(given: string): string {
  const text = given.trim().replace(/^(?:ssh:\/\/)?git@([^:/]+)[:/]/, "https://$1/");
  const refuse = (why: string): ApiError => new ApiError(422, "INVALID_REQUEST", `repo: ${why}`);
  const [, scheme = "https://", rest = ""] = /^(https?:\/\/)?(.*?)\/*$/is.exec(text) ?? [];
  const [first = "", ...others] = rest.split("/");
  if (first.includes("@")) throw refuse("must not hold a user name or token. Store the token as a secret.");
  const isShorthand = rest === text.replace(/\/*$/, "") && !/[.:]/.test(first);
  const [host = "", ...path] = isShorthand ? ["github.com", first, ...others] : [first, ...others];
  const isWellFormed = /^[a-z\d][a-z\d.-]*(:\d{1,5})?$/i.test(host) && path.every((segment) => SEGMENT.test(segment));
  if (!isWellFormed || path.length < (isShorthand ? 2 : 1))
    throw refuse("must be owner/name or a repository's https URL");
  return `${scheme.toLowerCase()}${host.toLowerCase()}/${path.join("/")}`;
}

/** An entry such as `github.com/acme` or `acme/api` trusts everything below it, by whole path segments. `*` trusts all. */
export function isTrustedRepo(url: string, trusted: readonly string[]): boolean {
  const repo = segments(url);
  return trusted.some((entry) => {
    const parts = segments(entry.replace(/\/\*$/, ""));
    const prefix = /[.:]/.test(parts[0] ?? "") ? parts : ["github.com", ...parts];
    return entry === "*" || (parts.length > 0 && prefix.every((segment, index) => segment === repo[index]));
  });
}

export function isSameRepo(a: string | null, b: string | null): boolean {
  return segments(a ?? "").join("/") === segments(b ?? "").join("/");
}

function segments(address: string): string[] {
  const bare = address.toLowerCase().replace(/^https?:\/\/|\.git\/*$/g, "");
  return bare.split("/").filter(Boolean);
}
