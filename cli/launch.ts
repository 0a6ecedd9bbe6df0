import type { Logger } from "pino";
import { z } from "zod";
import { backendName, loadBackend } from "../api/backends/choose.ts";
import { apiSettings } from "../api/base/settings.ts";
import type { RunningApi } from "../api/start.ts";
import { readGithubbotSettings } from "../githubbot/settings.ts";
import type { RunningGithubbot } from "../githubbot/start.ts";
import { superviseGithubbot } from "../githubbot/supervise.ts";
import { type Environment, readSettings, SetupError } from "../lib/settings.ts";
import type { Loop } from "../lib/timing.ts";
import { readSlackbotSettings } from "../slackbot/settings.ts";
import type { RunningSlackbot } from "../slackbot/start.ts";
import { backUpBeforeUpgrade } from "./backup/before-upgrade.ts";
import { findApiKey, findApiUrl } from "./connect.ts";
import { type Context, ensureDataDir } from "./context.ts";
import { forgetInstance, liveInstances, type RunBy, recordInstance, withDataDirLock } from "./instances.ts";
import { BOBBIN } from "./invocation.ts";
import { EmbeddedPostgres } from "./postgres/embedded.ts";
import { keepRunning } from "./postgres/keep-running.ts";
import { ensureSystemPackages } from "./system-packages.ts";

export interface LaunchOptions extends Context {
  log: Logger;
  only?: "api" | "slackbot";
  runBy?: RunBy;
}

/** `end` also stops the data folder's sandboxes and Postgres, unless another Bobbin still uses them. */
export type StopMode = "end" | "hand-over";

export interface RunningBobbin {
  url: string;
  apiKey: string;
  slackbotUrl: string | undefined;
  stop(mode: StopMode): Promise<void>;
}

export const databaseSetting = {
  /** Your own Postgres, in place of the embedded one. */
  DATABASE_URL: z
    .string()
    .regex(/^postgres(ql)?:\/\//, "must start with postgres://")
    .optional(),
};

export function usesLocalSandbox(env: Environment): boolean {
  return backendName(env) === "local" && process.platform === "linux";
}

/** Starts Bobbin in this process. If that fails, whatever it started is stopped, and whatever it found is left. */
export async function launchBobbin(options: LaunchOptions): Promise<RunningBobbin> {
  const launch = new Launch(options);
  try {
    return await launch.start();
  } catch (error) {
    await launch.stop("undo");
    throw alreadyRunning(error, options) ?? error;
  }
}

/** The usual reason for a taken port is a start in another terminal. */
function alreadyRunning(error: unknown, { dataDir }: Context): SetupError | undefined {
  const { code, port } = (error instanceof SetupError && error.cause ? error.cause : {}) as Record<string, unknown>;
  const url = liveInstances(dataDir).find(({ apiUrl }) => apiUrl?.endsWith(`:${port}`))?.apiUrl;
  if (code !== "EADDRINUSE" || !url) return undefined;
  const remedy = `End it with "${BOBBIN} stop", or set BOBBIN_API_PORT to run a second.`;
  return new SetupError(`Bobbin is already running at ${url}. ${remedy}`, { cause: error });
}

class Launch {
  readonly #options: LaunchOptions;
  readonly #postgres: EmbeddedPostgres;
  #joined = false;
  #startedPostgres = false;
  #postgresKeeper: Loop | undefined;
  #api: RunningApi | undefined;
  #slackbot: RunningSlackbot | undefined;
  #githubbot: RunningGithubbot | undefined;

  constructor(options: LaunchOptions) {
    this.#options = options;
    this.#postgres = new EmbeddedPostgres(options.dataDir);
  }

  async start(): Promise<RunningBobbin> {
    const options = this.#options;
    const { dataDir, only, runBy } = options;
    // What can be refused at once is refused before anything is made.
    if (only !== "api") readSlackbotSettings(options.env);
    if (only !== "slackbot") readSettings(apiSettings, options.env);
    if (only !== "slackbot") readGithubbotSettings(options.env);
    // A slackbot alone keeps nothing, so it can do without the folder, as in a read-only container.
    if (only === "slackbot") await this.#join(async () => {}).catch(() => {});
    else this.#api = await this.#startApi();
    const { url, apiKey } = this.#api ?? { url: findApiUrl(options), apiKey: findApiKey(options) };
    if (only !== "api") {
      const { startSlackbot } = await import("../slackbot/start.ts");
      this.#slackbot = await startSlackbot({ env: options.env, api: { url, apiKey }, log: options.log });
    }
    if (only !== "slackbot")
      this.#githubbot = await superviseGithubbot({ env: options.env, api: { url, apiKey }, log: options.log });
    const slackbotUrl = this.#slackbot?.url;
    if (this.#joined)
      recordInstance(dataDir, { runsApi: only !== "slackbot", runBy, apiUrl: this.#api?.url, slackbotUrl });
    return { url, apiKey, slackbotUrl, stop: (mode) => this.stop(mode) };
  }

  async #startApi(): Promise<RunningApi> {
    const options = this.#options;
    const { env, log } = options;
    const { DATABASE_URL } = readSettings(databaseSetting, env);
    const backend = await loadBackend(env);
    if (usesLocalSandbox(env)) {
      await ensureSystemPackages({ bwrap: "bubblewrap" }, (message) => log.info(message));
    }
    await backend.checkBackend(options);

    const [databaseUrl, { startApi }] = await Promise.all([
      this.#join(async () => DATABASE_URL ?? this.#startPostgres()),
      import("../api/start.ts"),
    ]);
    return startApi({ ...options, databaseUrl, createBackend: (context) => backend.createBackend(options, context) });
  }

  async #join<Result>(alongside: () => Promise<Result>): Promise<Result> {
    const { dataDir, only, runBy } = this.#options;
    ensureDataDir(dataDir);
    return withDataDirLock(dataDir, () => {
      recordInstance(dataDir, { runsApi: only !== "slackbot", runBy });
      this.#joined = true;
      return alongside();
    });
  }

  async #startPostgres(): Promise<string> {
    const { dataDir, log } = this.#options;
    this.#startedPostgres = !this.#postgres.server();
    const url = await this.#postgres.ensureRunning();
    await backUpBeforeUpgrade(this.#options, url);
    this.#postgresKeeper = keepRunning(this.#postgres, dataDir, url, log);
    return url;
  }

  async stop(mode: StopMode | "undo"): Promise<void> {
    const { dataDir, env, log, only } = this.#options;
    const warn = (err: unknown): void => log.warn({ err }, "Something did not stop cleanly");
    await Promise.all([this.#slackbot?.stop().catch(warn), this.#githubbot?.stop().catch(warn)]);
    if (!this.#joined) return;
    await this.#postgresKeeper?.stop();
    await withDataDirLock(dataDir, async () => {
      const othersRemain = liveInstances(dataDir).filter(({ runsApi }) => runsApi).length > 1;
      const isLastApi = only !== "slackbot" && !othersRemain;
      const endsAll = isLastApi && mode === "end";
      const endsPostgres = endsAll || (isLastApi && mode === "undo" && this.#startedPostgres);
      if (mode === "end" && this.#api && othersRemain)
        log.info("Another Bobbin uses this data folder, so its sandboxes stay.");
      await this.#api?.stop({ endSandboxes: endsAll }).catch(warn);
      if (endsAll) await (await loadBackend(env)).endSandboxes(this.#options).catch(warn);
      if (endsPostgres) await this.#postgres.stop();
      forgetInstance(dataDir);
    });
  }
}
