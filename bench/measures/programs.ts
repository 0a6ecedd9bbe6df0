import { readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { removeTree } from "../../api/backends/host/files.ts";
import { type Command, run, SYSTEM_PATH } from "../../api/backends/host/run.ts";
import type { Row } from "../report.ts";
import type { Bench, Measure } from "../rig/bench.ts";
import { repeat, timed } from "../rig/clock.ts";
import { forkServer } from "../rig/linked-api.ts";
import { PACKAGES, packageName } from "../rig/packages.ts";
import { startProxied, type Way } from "../rig/proxied.ts";
import { REPO } from "../rig/repository.ts";

const ROUNDS = 3;

/** Runs a program in an empty home, and gives its milliseconds. */
type Job = (way: Way, home: string, env: Record<string, string>) => Promise<number>;

/** With no lock file and an empty cache, so npm asks for each package's versions and then for its tarball. */
export const npmInstall: Measure = (bench) =>
  compare(bench, `npm install of ${PACKAGES} packages`, "registry", async ({ url, caFile, token }, home, env) => {
    writeFileSync(join(home, ".npmrc"), `registry=${url}/\n${url.replace("https:", "")}/:_authToken=${token}\n`);
    // The machine's own settings for npm stay out of it.
    const own = { ...env, npm_config_globalconfig: join(home, "no-npmrc") };
    writeFileSync(join(home, "package.json"), JSON.stringify({ dependencies: { [packageName(0)]: "^1.0.0" } }));
    const command: Command = ["npm", "install", "--no-audit", "--no-update-notifier", `--cafile=${caFile}`];
    const ms = await timed(() => run(command, { cwd: home, env: own }));
    const installed = readdirSync(join(home, "node_modules")).filter((name) => !name.startsWith("."));
    if (installed.length !== PACKAGES) throw new Error(`npm installed ${installed.length} packages.`);
    return ms;
  });

export const gitClone: Measure = (bench) =>
  compare(bench, "git clone of 200 MB", "git", ({ url, caFile, token }, home, env) => {
    const command: Command = ["git", "clone", "--quiet", `${url.replace("//", `//bench:${token}@`)}/${REPO}`];
    return timed(() => run(command, { cwd: home, env: { ...env, GIT_SSL_CAINFO: caFile } }));
  });

/** The way through is a sandbox's whole way: the runner's relay, then the proxy. */
async function compare(bench: Bench, measure: string, upstream: "registry" | "git", job: Job): Promise<Row[]> {
  const { through, direct } = await startProxied(bench, `bench/rig/${upstream}-process.ts`);
  const relay = await forkServer(bench, "bench/rig/relay-process.ts", { env: { PROXY: through.proxy } });
  const once = async (way: Way, env: Record<string, string> = {}): Promise<number> => {
    const home = bench.folder();
    const ms = await job(way, home, { PATH: `${dirname(process.execPath)}:${SYSTEM_PATH}`, HOME: home, ...env });
    await removeTree(home);
    return ms;
  };
  const times = await repeat(ROUNDS, async () => ({
    through: await once(through, { HTTPS_PROXY: relay.url }),
    direct: await once(direct),
  }));
  return [
    {
      measure: `Proxy, ${measure}`,
      unit: "ms",
      samples: times.map((time) => time.through),
      baseline: { name: "direct", samples: times.map((time) => time.direct) },
      target: { atMost: 1.25 },
    },
  ];
}
