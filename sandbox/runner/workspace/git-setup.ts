import { join } from "node:path";
import type { Turn } from "../../../protocol/runner/link.ts";
import { installLauncher } from "./launchers.ts";
import { type Layout, shellQuote, writeAtomically } from "./layout.ts";

const NO_EMAIL = "noreply@bobbin.invalid";

const CONFIG = `[user]
  name = Bobbin
  email = ${NO_EMAIL}
[init]
  defaultBranch = main
[push]
  autoSetupRemote = true
[credential]
  helper = bobbin
[trailer "Co-authored-by"]
  ifExists = addIfDifferent
[url "https://github.com/"]
  insteadOf = git@github.com:
  insteadOf = ssh://git@github.com/
[url "bobbin::git@"]
  insteadOf = git@
[url "bobbin::ssh://"]
  insteadOf = ssh://
  insteadOf = git://
[protocol "bobbin"]
  allow = always
[include]
  path = gitconfig-hosts
`;

const LFS = `[filter "lfs"]
  clean = git-lfs clean -- %f
  smudge = git-lfs smudge -- %f
  process = git-lfs filter-process
  required = true
`;

const NO_LFS = `[filter "lfs"]
  clean = git-bobbin-no-lfs %f
  smudge = cat
  required = true
`;

/** Without git-lfs a pointer passes as it is, and a real file is refused before it can be pushed as a raw blob. */
const NO_LFS_FILTER = `#!/bin/sh
if command -v git-lfs >/dev/null; then exec git-lfs clean -- "$1"; fi
IFS= read -r first || [ -n "$first" ] || exit 0
case $first in "version https://git-lfs.github.com/spec/"*) echo "$first"; exec cat ;; esac
echo "$1 belongs in Git LFS, but this sandbox has no git-lfs. An operator can install it." >&2
exit 1
`;

/**
 * A sandbox has no SSH, so such an address is fetched over HTTPS. git rewrites only fixed prefixes, so the first use of
 * a host comes here. It leaves a plain rule for that host, which git-lfs and gh understand too.
 */
function sshHelper(rulesFile: string): string {
  return `#!/bin/sh
case $2 in
  ssh://*) rest=\${2#ssh://}; host=\${rest%%/*}; path=\${rest#*/} ;;
  *) host=\${2%%:*}; path=\${2#*:}; path=\${path#/} ;;
esac
host=\${host#*@}
base=https://\${host%%:*}/
git config --file ${shellQuote(rulesFile)} --add "url.$base.insteadOf" "\${2%"$path"}" 2>/dev/null
exec git remote-https "$1" "$base$path"
`;
}

/** Answers with the placeholder GIT_TOKEN_<HOST>, such as GIT_TOKEN_GITLAB_COM, or GITHUB_TOKEN for github.com. */
const CREDENTIAL_HELPER = `#!/bin/sh
[ "$1" = get ] || exit 0
host=$(sed -n 's/^host=\\([^:]*\\).*/\\1/p' | tr 'a-z.-' 'A-Z__')
token=$(printenv "GIT_TOKEN_$host")
if [ -z "$token" ] && [ "$host" = GITHUB_COM ]; then token=$GITHUB_TOKEN; fi
if [ -n "$token" ]; then printf 'username=x-access-token\\npassword=%s\\n' "$token"; fi
`;

/** A hook would be simpler, but a repository that brings its own hooks would switch ours off. */
function creditCoAuthor(coAuthorFile: string): string {
  return `expecting=command
for word do
  shift
  set -- "$@" "$word"
  case $expecting:$word in
    value:*) expecting=command ;;
    command:-C | command:-c | command:--git-dir | command:--work-tree | command:--namespace) expecting=value ;;
    command:-*) ;;
    command:commit)
      expecting=nothing
      co_author=$(cat ${shellQuote(coAuthorFile)} 2>/dev/null)
      # git has had --trailer since 2.32.
      if [ -n "$co_author" ] && "$real" commit -h 2>&1 | grep -q trailer; then
        set -- "$@" --trailer "Co-authored-by: $co_author"
      fi ;;
    *) expecting=nothing ;;
  esac
done`;
}

export function installGit(layout: Layout, isInstalled: (program: string) => boolean): void {
  const program = (name: string, script: string): void => writeAtomically(join(layout.bin, name), script, 0o755);
  writeAtomically(layout.gitConfig, CONFIG + (isInstalled("git-lfs") ? LFS : NO_LFS));
  program("git-credential-bobbin", CREDENTIAL_HELPER);
  program("git-remote-bobbin", sshHelper(`${layout.gitConfig}-hosts`));
  program("git-bobbin-no-lfs", NO_LFS_FILTER);
  if (isInstalled("git")) installLauncher(layout, "git", creditCoAuthor(layout.coAuthor));
}

/** From now on, commits credit this person. */
export function setCoAuthor(layout: Layout, requester: Turn["requester"]): void {
  const plain = (text: string | null | undefined): string => (text ?? "").replace(/[\p{Cc}\s<>]+/gu, " ").trim();
  const name = plain(requester?.name);
  writeAtomically(layout.coAuthor, name && `${name} <${plain(requester?.email) || NO_EMAIL}>`);
}
