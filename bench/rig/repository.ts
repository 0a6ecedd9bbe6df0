import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { run, SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { type Bench, inCheckout } from "./bench.ts";

const HISTORY_MB = 40;
const SOURCE_FILES = 500;
const INSTALLED_FILES = 20_000;

export const REPO = "acme/large";
export const GIT_TOKEN = "bench-token";

interface GitServer {
  url: string;
  createRepository(name: string, files: object): void;
  git(name: string, ...args: string[]): string;
  close(): Promise<void>;
}

/** Serves a private repository whose `npm ci` unpacks a package that it holds, so no registry is needed. Gives the URL. */
export async function serveLargeRepository(bench: Bench): Promise<string> {
  const { startGitServer } = await import(inCheckout("test/support/git-server.ts"));
  const server: GitServer = await startGitServer({ token: GIT_TOKEN });
  bench.defer(server.close);
  const [tree, packed] = [bench.folder(), bench.folder()];
  const env = { PATH: `${dirname(process.execPath)}:${SYSTEM_PATH}`, HOME: packed };
  const sh = (script: string): Promise<string> => run(["sh", "-ec", script], { cwd: tree, env });

  writeModules(join(packed, "package"), INSTALLED_FILES);
  writeFileSync(join(packed, "package/package.json"), JSON.stringify({ name: "large", version: "1.0.0" }));
  writeModules(join(tree, "src"), SOURCE_FILES);
  writeFileSync(join(tree, "package.json"), JSON.stringify({ dependencies: { large: "file:large.tgz" } }));
  writeFileSync(join(tree, ".gitignore"), "node_modules\n");
  await sh("tar -czf large.tgz -C ~ package; npm install --package-lock-only --offline --no-audit; git init -qb main");
  for (let megabyte = 0; megabyte < HISTORY_MB; megabyte++) {
    writeFileSync(join(tree, "data.bin"), randomBytes(2 ** 20));
    await sh("git add -A; git -c user.name=Bench -c user.email=bench@example.com commit -qm Work");
  }
  server.createRepository(REPO, {});
  server.git(REPO, "fetch", "--quiet", tree, "main:main");
  return server.url;
}

function writeModules(folder: string, count: number): void {
  for (let index = 0; index < count; index++) {
    const parent = join(folder, String(Math.floor(index / 20)));
    mkdirSync(parent, { recursive: true });
    writeFileSync(join(parent, `${index}.js`), `module.exports = ${index};\n`);
  }
}
