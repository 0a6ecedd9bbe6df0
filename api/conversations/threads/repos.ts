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
  return bareRepo(a ?? "") === bareRepo(b ?? "");
}

/** One spelling for each repository, as in `github.com/acme/api`. */
export function bareRepo(address: string): string {
  return segments(address).join("/");
}

function segments(address: string): string[] {
  const bare = address.toLowerCase().replace(/^https?:\/\/|\.git\/*$/g, "");
  return bare.split("/").filter(Boolean);
}
