// @needs package:git
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { expect, onTestFinished } from "vitest";
import { diffQuery } from "../../protocol/api/workspace.ts";
import { readAnswer } from "../../protocol/runner/reads.ts";
import { answer } from "../../sandbox/runner/inspect/answer.ts";
import { layoutOf } from "../../sandbox/runner/workspace/layout.ts";

const TOOLS = `
commit() { git add -A; git commit -qm "\${1:-Work}"; }
upstream() { (cd ~/upstream; eval "$1"; commit Theirs); git fetch -q; }
`;

/** A home with an empty workspace. With `clone`, it has `widgets` as a runner leaves it, cloned from ~/upstream. */
export function makeHome({ clone = true } = {}) {
  const home = mkdtempSync(`${tmpdir()}/bobbin-home-`);
  onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  const layout = layoutOf(home, "");
  mkdirSync(layout.workspace);
  const env = { PATH: process.env.PATH, HOME: home, GIT_CONFIG_NOSYSTEM: "1" };
  /** Runs in `widgets` if that is there. */
  const sh = (script) =>
    execFileSync("bash", ["-ec", `${TOOLS} cd ~/workspace; [ ! -d widgets ] || cd widgets; ${script}`], {
      env,
      encoding: "utf8",
      stdio: ["ignore", "pipe", "pipe"],
    }).trim();
  sh(
    `printf '[user]\nname=T\nemail=t@example.com\n[init]\ndefaultBranch=main\n[protocol "file"]\nallow=always\n' > ~/.gitconfig`,
  );
  if (clone) {
    sh(`git init -q ~/upstream; cd ~/upstream; git config receive.denyCurrentBranch updateInstead
      seq 20 > a.txt; seq 100 140 > b.txt; echo c > c.txt; echo '*.log' > .gitignore; commit Start
      git clone -q ~/upstream ~/workspace/widgets; cd ~/workspace/widgets
      git update-ref refs/bobbin/head HEAD; git switch -qc bobbin/work`);
  }
  /** Each answer must be one that the API takes. */
  const read = async (wanted, ms) => readAnswer.parse(JSON.parse(JSON.stringify(await answer(layout, wanted, ms))));
  const diff = async (query = {}, ms) => (await read({ kind: "diff", ...diffQuery.parse(query) }, ms)).reply;
  return {
    home,
    sh,
    read,
    diff,
    /** As `["added widgets/a.txt"]`. */
    async listed(query) {
      const { files, repos } = await diff(query);
      expect(repos.filter(({ error }) => error)).toEqual([]);
      return files.map(
        ({ status, repo, path, omitted }) => `${status} ${repo}/${path}${omitted ? ` (${omitted})` : ""}`,
      );
    },
  };
}
