import { existsSync } from "node:fs";
import { basename, join } from "node:path";

const SETUP_SCRIPT = ".bobbin/setup.sh";

/** A package manager from the PATH, or else as npm has it. */
const viaNpx = (program: string, from: string, args: string): string =>
  `if command -v ${program} >/dev/null; then ${program} ${args}; else npx --yes ${from} ${args}; fi`;

/** For each language, its lock files and their usual commands. The first that a repository has is used. */
const INSTALLS: Record<string, string>[] = [
  {
    "pnpm-lock.yaml": viaNpx("pnpm", "pnpm", "install --frozen-lockfile"),
    "yarn.lock": `if grep -q '^__metadata:' yarn.lock; then ${viaNpx("corepack", "corepack", "yarn install --immutable")}; else ${viaNpx("yarn", "yarn", "install --frozen-lockfile")}; fi`,
    "bun.lock": viaNpx("bun", "bun", "install --frozen-lockfile"),
    "bun.lockb": viaNpx("bun", "bun", "install --frozen-lockfile"),
    "package-lock.json": "npm ci --no-audit --no-fund",
    "npm-shrinkwrap.json": "npm ci --no-audit --no-fund",
  },
  {
    "uv.lock": "uv sync --frozen",
    "poetry.lock": "poetry install --no-interaction",
    "Pipfile.lock": "pipenv sync --dev",
  },
  { "go.sum": "go mod download" },
  { "Cargo.lock": "cargo fetch --locked" },
  { "Gemfile.lock": "bundle install" },
  { "composer.lock": "composer install --no-interaction" },
];

/** The commands that set a repository up when no environment says how. */
export function installsFor(folder: string): string[] {
  const has = (path: string): boolean => existsSync(join(folder, path));
  if (has(SETUP_SCRIPT))
    return [`if [ -x ${SETUP_SCRIPT} ]; then ./${SETUP_SCRIPT}; else "$SHELL" -e ${SETUP_SCRIPT}; fi`];
  return INSTALLS.flatMap((commands) => Object.entries(commands).find(([lockFile]) => has(lockFile))?.[1] ?? []);
}

/** Whether a change to this file may leave what was installed out of date. */
export function decidesInstall(path: string): boolean {
  const name = basename(path);
  return (
    path === SETUP_SCRIPT || /^requirements.*\.txt$/.test(name) || INSTALLS.some((one) => Object.hasOwn(one, name))
  );
}
