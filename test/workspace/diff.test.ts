import { describe, expect, test } from "vitest";
import { WORKSPACE_LIMITS as LIMITS } from "../../protocol/api/workspace-limits.ts";
import { makeHome } from "./home.ts";

const EVERY_FILE = "find ~ -type f -printf '%p %s %T@\\n' | sort";

test("committed, staged, unstaged and untracked work is one patch that git applies, and nothing is written", async () => {
  const { sh, diff, listed } = makeHome();
  sh(`echo one >> a.txt; git mv b.txt moved.txt; commit
    echo two >> a.txt; git add a.txt; echo three >> a.txt; rm c.txt; touch .gitignore empty
    mkdir src; printf 'no newline' > src/new.sh; chmod +x src/new.sh; echo noise > out.log; touch .git/index.lock`);
  const before = sh(EVERY_FILE);
  const { files, repos, truncated } = await diff();
  expect(sh(EVERY_FILE)).toBe(before);
  expect(await listed()).toEqual([
    "modified widgets/a.txt",
    "deleted widgets/c.txt",
    "added widgets/empty",
    "renamed widgets/moved.txt",
    "added widgets/src/new.sh",
  ]);
  expect(files[0]).toMatchObject({ additions: 3, deletions: 0, old_path: null });
  expect(repos).toEqual([{ repo: "widgets", branch: "bobbin/work", base: sh("git rev-parse main"), error: null }]);
  expect(truncated).toBe(false);
  const patch = Buffer.from(files.map((file) => file.patch).join("")).toString("base64");
  expect(
    sh(`cd ~/upstream; echo ${patch} | base64 -d | git apply; diff -r -x .git -x out.log . ~/workspace/widgets`),
  ).toBe("");
  expect((await diff({ repo: "widgets", path: "moved.txt", old_path: "b.txt" })).files).toEqual([files[3]]);
  expect(await listed({ path: "../../upstream/a.txt" })).toEqual([]);
});

describe("only the thread's own work is shown", () => {
  const WORK = "echo mine > mine.txt; commit";
  const THEIRS = "upstream 'echo theirs > theirs.txt'";
  const RELEASE = "upstream 'git switch -qc release; echo old > old.txt'";
  const CASES = {
    "when the trunk has moved on": `${WORK}; ${THEIRS}`,
    "after a rebase": `${WORK}; ${THEIRS}; git rebase -q origin/main`,
    "after the trunk was merged in": `${WORK}; ${THEIRS}; git merge -q --no-edit origin/main`,
    "after it was pushed": `${WORK}; git push -qu origin HEAD`,
    "after it was merged into the trunk": `${WORK}; git push -q origin HEAD; (cd ~/upstream; git merge -q --no-ff --no-edit bobbin/work); git fetch -q`,
    "after it was rebased and pushed to the trunk": `${WORK}; ${THEIRS}; git rebase -q origin/main; git push -q origin HEAD:main`,
    "on a detached head": `git switch -q --detach; ${WORK}`,
    "on a branch of the agent's own": `git switch -qc other; ${WORK}`,
    "on a branch made from another than the trunk": `${RELEASE}; git switch -qc fix origin/release; ${WORK}`,
    "when the thread began at a commit off the trunk": `${RELEASE}; git switch -qc bobbin/second $(git rev-parse origin/release); git branch -qD bobbin/work; ${WORK}`,
    "after its environment's branch was merged in": `${WORK}; ${RELEASE}; git symbolic-ref refs/bobbin/base refs/remotes/origin/release; git merge -q --no-edit origin/release`,
    "in a shallow clone of another branch, made by the agent": `${RELEASE}; (cd ~/upstream; git switch -q main); cd ..; rm -rf widgets; git clone -q --depth 1 -b release file://$HOME/upstream widgets; cd widgets; ${WORK}`,
    "with a split index": `git update-index --split-index; ${WORK}`,
    "in a sparse checkout": `upstream 'mkdir far; echo x > far/x'; git merge -q origin/main; git sparse-checkout set --sparse-index near; ${WORK}`,
    "in a copy, whose files are all new to the index": `${WORK}; cd ..; cp -r widgets copy; rm -rf widgets; mv copy widgets`,
  };
  test.each(Object.entries(CASES))("%s", async (_, script) => {
    const { sh, listed } = makeHome();
    sh(script);
    expect(await listed()).toEqual(["added widgets/mine.txt"]);
  });
});

test("an existing branch is shown whole, as its pull request is", async () => {
  const { sh, listed } = makeHome();
  sh(`upstream 'git switch -qc fix; echo x > earlier.txt'; git switch -q --track origin/fix; echo y > later.txt`);
  expect(await listed()).toEqual(["added widgets/earlier.txt", "added widgets/later.txt"]);
});

test("a conflict is shown with its markers", async () => {
  const { sh, diff } = makeHome();
  sh(`echo mine > c.txt; commit; upstream 'echo theirs > c.txt'; git merge origin/main || true`);
  expect((await diff()).files).toMatchObject([
    { path: "c.txt", patch: expect.stringContaining("+<<<<<<< HEAD\n+mine") },
  ]);
});

test("every repository is compared: new, empty, nested, a worktree and a submodule, but none behind a link", async () => {
  const { sh, diff, listed } = makeHome();
  sh(`git init -q ~/lib; (cd ~/lib; echo 1 > lib.c; commit)
    upstream 'git submodule -q add ~/lib lib'; git merge -q origin/main; git submodule -q update --init
    (cd lib; echo 2 >> lib.c; commit; echo 3 > more.c)
    git init -q inner; echo i > inner/i.txt; git worktree add -q ../tree; echo t > ../tree/t.txt
    cd ..; git init -q deep/fresh --object-format=sha256; (cd deep/fresh; echo f > f.txt; commit; echo g > g.txt)
    ln -s ~/upstream outside; echo private > ~/upstream/private.txt; mkdir -p broken/.git`);
  const { files, repos } = await diff();
  expect(files.map(({ repo, path }) => `${repo} ${path}`).sort()).toEqual([
    "deep/fresh f.txt",
    "deep/fresh g.txt",
    "tree t.txt",
    "widgets lib",
    "widgets/inner i.txt",
    "widgets/lib lib.c",
    "widgets/lib more.c",
  ]);
  expect(repos.filter(({ error }) => error)).toMatchObject([
    { repo: "broken", error: expect.stringContaining("not a git") },
  ]);
  expect(await listed({ repo: "widgets/lib", path: "lib.c" })).toEqual(["modified widgets/lib/lib.c"]);
  expect(await listed({ repo: "widgets/inner", path: "i.txt" })).toEqual(["added widgets/inner/i.txt"]);
  expect(await listed({ repo: "outside" })).toEqual([]);
  sh("(cd inner; commit); commit");
  expect(await listed({ repo: "widgets/inner", path: "i.txt" })).toEqual(["added widgets/inner/i.txt"]);
});

test("the workspace may itself be a repository", async () => {
  const { sh, listed } = makeHome({ clone: false });
  expect(await listed()).toEqual([]);
  sh("git init -q; echo a > a.txt");
  expect(await listed()).toEqual(["added ./a.txt"]);
});

test("no program that git's settings name is run, and they hide no change", async () => {
  const { sh, diff } = makeHome();
  sh(`echo more >> a.txt; commit; echo new > new.txt; touch c.txt
    printf '* filter=x diff=x\nnew.txt -diff\n' > .gitattributes
    printf '#!/bin/sh\necho "$0 $*" >> ~/ran\n' > ~/spy; chmod +x ~/spy; cp ~/spy .git/hooks/post-index-change
    for scope in --local --global; do
      for key in core.fsmonitor core.pager diff.external diff.x.textconv diff.x.command filter.x.clean filter.x.process gpg.program; do
        git config $scope $key ~/spy; done
      git config $scope log.showSignature true; git config $scope color.ui always; git config $scope diff.noprefix true
    done; git config core.worktree ~/upstream`);
  const { files } = await diff();
  expect(files.map(({ path }) => path)).toEqual([".gitattributes", "a.txt", "new.txt"]);
  expect(files[2].patch).toMatch(/^diff --git a\/new.txt b\/new.txt\n.*\n\+new\n$/s);
  expect(sh("cat ~/ran 2>/dev/null || true")).toBe("");
});

test("links, pipes, binary, huge and LFS files are listed and never read through", async () => {
  const { sh, diff, listed } = makeHome();
  sh(`echo placeholder > ~/private; ln -s ~/private link; rm b.txt c.txt; ln -s ~/private b.txt; mkfifo c.txt pipe
    printf 'a\\0b' > image.png; truncate -s 20G huge.bin a.txt; seq 200000 > long.txt
    echo '*.psd filter=lfs' > .git/info/attributes; echo '*.psd filter=lfs' > .gitattributes; echo art > art.psd`);
  expect(await listed()).toEqual([
    "added widgets/.gitattributes",
    "modified widgets/a.txt (large)",
    "added widgets/art.psd (binary)",
    "modified widgets/b.txt",
    "deleted widgets/c.txt",
    "added widgets/huge.bin (large)",
    "added widgets/image.png (binary)",
    "added widgets/link",
    "added widgets/long.txt (large)",
  ]);
  expect(JSON.stringify(await diff())).not.toContain("placeholder");
});

test("any name can be listed, asked for and read", async () => {
  const { sh, diff, read } = makeHome();
  sh(
    `for name in $'new\\nline' $'caf\\xe9' 'café' '"q" \\ b/x' -- ':(top)*' $'tab\\t'; do mkdir -p -- "d/$(dirname -- "$name")"; echo hi > "d/$name"; done`,
  );
  const { files } = await diff();
  const names = ['"q" \\ b/x', "--", ":(top)*", "café", "caf\uf7e9", "new\nline", "tab\t"];
  expect(files.map(({ path }) => path)).toEqual(names.map((name) => `d/${name}`));
  for (const file of files) {
    expect(file.patch).toMatch(/\n\+hi\n$/);
    expect((await diff({ repo: "widgets", path: file.path })).files).toEqual([file]);
    expect((await read({ kind: "files", path: `widgets/${file.path}` })).reply.text).toBe("hi\n");
  }
});

test("a reply keeps within its room, and says what it left out", async () => {
  const { sh, diff } = makeHome();
  sh(`mkdir many; cd many; for n in $(seq ${LIMITS.changedFiles + 1}); do echo $n > $n; done`);
  const { files, truncated } = await diff({ max_bytes: 2000 });
  expect([files.length, truncated]).toEqual([LIMITS.changedFiles, true]);
  expect(files.map(({ patch }) => patch).join("").length).toBeLessThanOrEqual(2000);
  expect([files[0].omitted, files.at(-1).omitted, files.at(-1).additions]).toEqual([null, "limit", 1]);
});

test("a repository that makes git wait is given up", async () => {
  const { sh, diff } = makeHome();
  sh("rm .git/config; mkfifo .git/config");
  expect((await diff({}, 300)).repos).toMatchObject([{ error: expect.stringContaining("git took more than") }]);
});
