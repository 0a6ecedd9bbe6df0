import childProcess from "node:child_process";

type Variables = NodeJS.ProcessEnv;
type Start = (...args: unknown[]) => unknown;

function withPreload(env: Variables, preload: string): Variables {
  const { NODE_OPTIONS = "", BOBBIN_PATH = "", PATH } = env;
  // A child that was given no proxy is not meant to use one.
  if (!env.HTTPS_PROXY) return env;
  const [launchers] = BOBBIN_PATH.split(":");
  return {
    ...env,
    ...(!NODE_OPTIONS.includes(preload) && { NODE_OPTIONS: `${preload} ${NODE_OPTIONS}` }),
    // Yarn and version managers put their own `node` first, so a package's script would miss the launcher.
    ...(env.npm_lifecycle_event && launchers && PATH && { PATH: `${launchers}:${PATH}` }),
  };
}

/** Keeps the preload for a child whose parent sets NODE_OPTIONS anew, as cross-env and test runners do. */
export function preloadChildren(preload: string): void {
  const { prototype } = childProcess.ChildProcess as unknown as { prototype: { spawn: Start } };
  const spawn = prototype.spawn;
  prototype.spawn = function (options): unknown {
    const given = options as { envPairs?: string[] };
    const env = Object.fromEntries(given.envPairs?.map((pair) => pair.split(/=(.*)/s, 2)) ?? []);
    given.envPairs &&= Object.entries(withPreload(env, preload)).map((pair) => pair.join("="));
    return spawn.call(this, options);
  };

  const starters = childProcess as unknown as Record<"spawnSync" | "execFileSync" | "execSync", Start>;
  for (const name of ["spawnSync", "execFileSync", "execSync"] as const) {
    const start = starters[name];
    const mend = (arg: unknown): unknown => {
      const env = (arg as { env?: Variables } | undefined)?.env;
      return env ? { ...(arg as object), env: withPreload(env, preload) } : arg;
    };
    starters[name] = (...args) => start(...args.map(mend));
  }
}
