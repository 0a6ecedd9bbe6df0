import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** Writes a map from path to content under `root/parent`, and gives `root`. */
export function writeFiles(root, files, parent = "") {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, parent, path)), { recursive: true });
    writeFileSync(join(root, parent, path), content);
  }
  return root;
}

/** Adds a commit on top of `from` to a test git server's repository, as `ref`. `links` maps a submodule's path to its commit. */
export function commit(server, name, files, { ref = "refs/heads/main", from = "main", links = {} } = {}) {
  const tree = writeFiles(mkdtempSync(join(tmpdir(), "bobbin-tree-")), files);
  const env = {
    PATH: process.env.PATH,
    GIT_CONFIG_NOSYSTEM: "1",
    GIT_DIR: server.git(name, "rev-parse", "--absolute-git-dir"),
    GIT_WORK_TREE: tree,
  };
  const git = (...args) => execFileSync("git", args, { cwd: tree, env, encoding: "utf8" }).trim();
  git("read-tree", from);
  git("add", "--ignore-removal", ".");
  for (const [path, id] of Object.entries(links)) git("update-index", "--add", "--cacheinfo", `160000,${id},${path}`);
  const author = ["-c", "user.name=Test", "-c", "user.email=t@example.com"];
  const id = git(...author, "commit-tree", "-p", from, "-m", `For ${ref}`, git("write-tree"));
  git("update-ref", ref, id);
  rmSync(tree, { recursive: true });
  return id;
}
