// Shared with the runner, so it loads no schemas.

/** The part of an SSH address before the repository's path, and what stands for it over HTTPS. The port is SSH's own. */
export function sshPrefixOf(address: string): { ssh: string; https: string } | undefined {
  const [ssh, host] =
    /^(?:git\+)?ssh:\/\/(?:[\w.-]+@)?([a-z\d.-]+)(?::\d*\/|[:/])/i.exec(address) ??
    /^git@([a-z\d.-]+)[:/]\/?/i.exec(address) ??
    /^[\w.-]+@([a-z\d.-]+):(?!\d+\/)\/?/i.exec(address) ??
    [];
  return ssh ? { ssh, https: `https://${host}/` } : undefined;
}

export function overHttps(address: string): string {
  const prefix = sshPrefixOf(address);
  return prefix ? prefix.https + address.slice(prefix.ssh.length) : address;
}

/** Whether a thread's `branch` is the ref under which a git host keeps a pull request. */
export function isPullRef(branch: string | null | undefined): boolean {
  return /^refs\/(pull|merge-requests)\/\d+\/head$/.test(branch ?? "");
}
