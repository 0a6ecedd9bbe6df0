import { beforeAll, expect, test } from "vitest";
import { writeFiles } from "../api/environments/support.ts";
import { useBench } from "../sandbox/workbench/bench.ts";
import { mirror } from "./npm-packages.ts";
import { PUBLISH, REGISTRY_HOSTS } from "./registries.ts";

const [PNPM, YARN_1, YARN_4] = ["9.15.9", "1.22.22", "4.5.3"];
const REGISTRY = "https://registry.example";

const bench = useBench({
  hosts: REGISTRY_HOSTS,
  settings({ overlay }) {
    const variables = { NPM_CONFIG_REGISTRY: REGISTRY, COREPACK_NPM_REGISTRY: REGISTRY, COREPACK_INTEGRITY_KEYS: 0 };
    writeFiles(overlay, { "environments/default.yaml": JSON.stringify({ variables }) });
    return { BOBBIN_TRUSTED_REPOS: "git.example" };
  },
});

beforeAll(() => {
  PUBLISH.node(bench.files);
  mirror(bench.files, "pnpm", PNPM);
  mirror(bench.files, "yarn", YARN_1);
  mirror(bench.files, "@yarnpkg/cli-dist", YARN_4);
});

test.each([
  ["pnpm", PNPM, "npx --yes pnpm install"],
  ["yarn", YARN_1, `npx --yes yarn install --registry ${REGISTRY}`],
  ["yarn", YARN_4, "corepack yarn install"],
])(
  "a lock file of %s %s is installed for the snapshot, and the agent has that program",
  async (name, version, lock) => {
    const key = `${name}-${version}`;
    const repo = `https://git.example/projects/${key}`;
    bench.git.createRepository(`projects/${key}`, {
      "package.json": JSON.stringify({
        name: "app",
        packageManager: `${name}@${version}`,
        dependencies: { greet: "1.0.0" },
        scripts: { test: `node -p "require('greet').word + ' there'"` },
      }),
      ".gitignore": "node_modules\n.yarn",
      ".yarnrc.yml": `npmRegistryServer: ${REGISTRY}\nnodeLinker: node-modules\nenableTelemetry: false`,
    });
    const push = `${lock} && git add . && git commit -qm Lock && git push -q origin HEAD:main && echo pushed`;
    expect(await bench.sh(push, `${key}-first`, { repo })).toContain("pushed");

    const built = await bench.bobbin.cli(["env", "build", repo]);
    expect(built.code, built.stdout).toBe(0);
    const output = await bench.sh(`${name} test; echo "changed: [$(git status --short)]"`, key, { repo });
    expect(output).toMatch(/hello there.*changed: \[\]/s);
  },
);
