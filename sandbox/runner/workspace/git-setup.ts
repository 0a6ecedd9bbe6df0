import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Turn } from "../../../protocol/runner/link.ts";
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
`;

/** Answers with the placeholder GIT_TOKEN_<HOST>, such as GIT_TOKEN_GITLAB_COM, or GITHUB_TOKEN for github.com. */
const CREDENTIAL_HELPER = `#!/bin/sh
[ "$1" = get ] || exit 0
host=$(sed -n 's/^host=\\([^:]*\\).*/\\1/p' | tr 'a-z.-' 'A-Z__')
token=$(printenv "GIT_TOKEN_$host")
if [ -z "$token" ] && [ "$host" = GITHUB_COM ]; then token=$GITHUB_TOKEN; fi
if [ -n "$token" ]; then printf 'username=x-access-token\\npassword=%s\\n' "$token"; fi
`;

/** A hook would be simpler, but a repository that brings its own hooks would switch ours off. */
function launcher(git: string, coAuthorFile: string): string {
  return `#!/bin/sh
git=${shellQuote(git)}
expecting=command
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
      if [ -n "$co_author" ] && "$git" commit -h 2>&1 | grep -q trailer; then
        set -- "$@" --trailer "Co-authored-by: $co_author"
      fi ;;
    *) expecting=nothing ;;
  esac
done
exec "$git" "$@"
`;
}

export function installGit(layout: Layout, systemPath: string): void {
  const git = systemPath
    .split(":")
    .map((folder) => join(folder, "git"))
    .find((path) => existsSync(path));
  writeAtomically(layout.gitConfig, CONFIG);
  writeAtomically(join(layout.bin, "git-credential-bobbin"), CREDENTIAL_HELPER, 0o755);
  if (git) writeAtomically(join(layout.bin, "git"), launcher(git, layout.coAuthor), 0o755);
}

/** From now on, commits credit this person. */
export function setCoAuthor(layout: Layout, requester: Turn["requester"]): void {
  const plain = (text: string | null | undefined): string => (text ?? "").replace(/[\p{Cc}\s<>]+/gu, " ").trim();
  const name = plain(requester?.name);
  writeAtomically(layout.coAuthor, name && `${name} <${plain(requester?.email) || NO_EMAIL}>`);
}
