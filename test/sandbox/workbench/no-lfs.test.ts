// @needs package:git
import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { installGit } from "../../../sandbox/runner/workspace/git-setup.ts";
import { layoutOf } from "../../../sandbox/runner/workspace/layout.ts";
import { temporaryFolder } from "../runner/rig.ts";

test("without git-lfs, a pointer may be added and a real file is refused", () => {
  const home = temporaryFolder();
  const layout = layoutOf(home, "/opt/bobbin/lib");
  installGit(layout, (program) => program === "git");
  mkdirSync(layout.workspace);
  symlinkSync("/bin/cat", join(layout.bin, "cat"));
  const env = { HOME: home, PATH: layout.bin, GIT_CONFIG_SYSTEM: layout.gitConfig };
  const sh = (script) => spawnSync("/bin/sh", ["-ec", script], { cwd: layout.workspace, env, encoding: "utf8" });
  const pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n";

  const kept = sh(
    `git init -q; echo '*.bin filter=lfs' >.gitattributes; printf '${pointer}' >old.bin; git add .; git show :old.bin`,
  );
  expect(kept.stdout).toBe(pointer);
  const refused = sh("echo content >new.bin; git add new.bin");
  expect(refused).toMatchObject({ status: 128, stderr: expect.stringContaining("new.bin belongs in Git LFS") });
});
