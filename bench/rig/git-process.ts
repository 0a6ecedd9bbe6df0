// The real `git http-backend` over HTTPS, in a process of its own, with one private repository of 200 MB.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { pipeline } from "node:stream/promises";
import { inCheckout } from "./bench.ts";
import { REPO } from "./repository.ts";

const COMMITS = 400;
const FILES = { inTree: 1000, inCommit: 25, bytes: 20_000 };

/** In `git fast-import`'s format. Random bytes give git no deltas to resolve, so the transfer counts for the most. */
function* history(): Generator<string | Buffer> {
  for (let commit = 0; commit < COMMITS; commit++) {
    yield `commit refs/heads/main\ncommitter Bench <bench@example.com> ${commit} +0000\ndata 4\nWork\n`;
    for (let nth = 0; nth < FILES.inCommit; nth++) {
      const file = (commit * FILES.inCommit + nth) % FILES.inTree;
      yield `M 644 inline ${Math.floor(file / FILES.inCommit)}/${file}\ndata ${FILES.bytes}\n`;
      yield randomBytes(FILES.bytes);
    }
  }
}

const { CERT: cert, KEY: key, TOKEN: token } = process.env;
const { startGitServer } = await import(inCheckout("test/support/git-server.ts"));
const server = await startGitServer({ token, tls: { cert, key } });
server.createRepository(REPO, {});
const cwd = server.git(REPO, "rev-parse", "--absolute-git-dir");
const importer = spawn("git", ["-c", "core.compression=0", "fast-import", "--quiet", "--depth=0"], {
  cwd,
  stdio: ["pipe", "inherit", "inherit"],
});
await Promise.all([pipeline(history(), importer.stdin), once(importer, "exit")]);
process.send?.(server.url);
