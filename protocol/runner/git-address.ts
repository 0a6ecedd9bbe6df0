// Shared with the runner, so it loads no schemas.

/** The HTTPS address that stands for an SSH one. A port is SSH's own, so it is left out. */
export function overHttps(address: string): string {
  return address
    .replace(/^(?:git\+)?ssh:\/\/(?:[\w.-]+@)?([a-z\d.-]+)(?::\d*\/|[:/])/i, "https://$1/")
    .replace(/^git@([a-z\d.-]+)[:/]\/?/i, "https://$1/")
    .replace(/^[\w.-]+@([a-z\d.-]+):(?!\d+\/)\/?/i, "https://$1/");
}

/** Whether a thread's `branch` is the ref under which a git host keeps a pull request. */
export function isPullRef(branch: string | null | undefined): boolean {
  return /^refs\/(pull|merge-requests)\/\d+\/head$/.test(branch ?? "");
}
