import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";

const SETUP_SCRIPT = ".bobbin/setup.sh";

/** For each format of pnpm's lock file, a release that reads it. Later ones refuse the older formats. */
const PNPM_FOR_LOCK: Record<string, string> = { 5: "7", 6: "8", 9: "10" };

type Install = (read: (path: string) => string) => string;

/** A package manager that the sandbox lacks goes into the home, since the agent will need it too. */
const provide = (program: string, how: string): string => `command -v ${program} >/dev/null || ${how}`;
const fromNpm = (program: string, version = "latest"): string =>
  provide(program, `npm install --global --no-audit --no-fund ${program}@${version}`);
const fromPip = (program: string): string => provide(program, `python3 -m pip install --quiet --user ${program}`);

/** A missing toolchain should not cost the repository its clone, or its other languages' installs. */
const ifInstalled = (command: string): string => {
  const [program] = command.split(" ");
  return `if command -v ${program} >/dev/null; then ${command}; else echo "Skipped: there is no ${program}."; fi`;
};

const pnpm: Install = (read) => {
  const pinned = /"packageManager"\s*:\s*"pnpm@(\d[\w.-]*)/.exec(read("package.json"))?.[1];
  const format = /^lockfileVersion: ['"]?(\d+)/m.exec(read("pnpm-lock.yaml"))?.[1] ?? "";
  return `${fromNpm("pnpm", pinned ?? PNPM_FOR_LOCK[format])}\npnpm install --frozen-lockfile`;
};

/** From Yarn 2 on, the project says which release it needs, and Corepack fetches that. */
const yarn: Install = (read) =>
  /^__metadata:/m.test(read("yarn.lock"))
    ? `${fromNpm("corepack")}\ncorepack enable yarn\nyarn install --immutable`
    : `${fromNpm("yarn", "1")}\nyarn install --frozen-lockfile`;

const bun: Install = () => `${fromNpm("bun")}\nbun install --frozen-lockfile`;
const npm: Install = () => "npm ci --no-audit --no-fund";

/** For each language, its lock files and their usual commands. The first that a repository has is used. */
const INSTALLS: Record<string, Install>[] = [
  {
    "pnpm-lock.yaml": pnpm,
    "yarn.lock": yarn,
    "bun.lock": bun,
    "bun.lockb": bun,
    "package-lock.json": npm,
    "npm-shrinkwrap.json": npm,
  },
  {
    "uv.lock": () => `${fromPip("uv")}\nuv sync --frozen`,
    "poetry.lock": () => `${fromPip("poetry")}\npoetry install --no-interaction`,
    "Pipfile.lock": () => `${fromPip("pipenv")}\npipenv sync --dev`,
  },
  { "go.sum": () => ifInstalled("go mod download") },
  { "Cargo.lock": () => ifInstalled("cargo fetch --locked") },
  { "Gemfile.lock": () => ifInstalled("bundle install") },
  { "composer.lock": () => ifInstalled("composer install --no-interaction") },
];

/** The commands that set a repository up when no environment says how. */
export function installsFor(folder: string): string[] {
  const has = (path: string): boolean => existsSync(join(folder, path));
  if (has(SETUP_SCRIPT))
    return [`if [ -x ${SETUP_SCRIPT} ]; then ./${SETUP_SCRIPT}; else "$SHELL" -e ${SETUP_SCRIPT}; fi`];
  const read = (path: string): string => textOf(join(folder, path));
  return INSTALLS.flatMap((ways) => Object.entries(ways).find(([lockFile]) => has(lockFile))?.[1](read) ?? []);
}

/** A repository may put anything under a lock file's name, such as a folder or a link to an endless device. */
function textOf(path: string): string {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return "";
  return readFileSync(path, "utf8");
}

/** Whether a change to this file may leave what was installed out of date. */
export function decidesInstall(path: string): boolean {
  const name = basename(path);
  return (
    path === SETUP_SCRIPT || /^requirements.*\.txt$/.test(name) || INSTALLS.some((one) => Object.hasOwn(one, name))
  );
}
