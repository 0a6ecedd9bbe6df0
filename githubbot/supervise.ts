import { readSettings, setting } from "../lib/settings.ts";
import { errorMessage } from "../lib/text.ts";
import { startLoop } from "../lib/timing.ts";
import type { GitHubReply } from "../protocol/api/github-app.ts";
import { BobbinClient } from "../protocol/client.ts";
import type { GithubbotOptions, RunningGithubbot } from "./start.ts";

const LOOK_EVERY_MS = 30_000;

/**
 * Runs the githubbot while following is on, as it is by default when an App is connected. An App may come, go or be
 * replaced at any time. Octokit is not loaded before it is needed.
 */
export async function superviseGithubbot(
  options: GithubbotOptions,
  everyMs = LOOK_EVERY_MS,
): Promise<RunningGithubbot> {
  const { env, log } = options;
  const api = new BobbinClient(options.api);
  let running: RunningGithubbot | undefined;
  let runsAs: string | undefined;

  async function look(signal?: AbortSignal): Promise<void> {
    const { app } = await api.request<GitHubReply>("GET", "/agent/github", { signal });
    const isOn = readSettings({ BOBBIN_GITHUB_FOLLOW: setting.flag(app !== null) }, env).BOBBIN_GITHUB_FOLLOW;
    const wanted = isOn ? (app?.login ?? "a plain token") : undefined;
    if (wanted === runsAs) return;
    await running?.stop();
    running = runsAs = undefined;
    if (isOn) running = (await import("./start.ts")).startGithubbot({ ...options, app });
    runsAs = wanted;
  }

  // Wrong settings stop the start. Anything else is tried again.
  await look().catch((error) => (error.name === "SetupError" ? Promise.reject(error) : undefined));
  const loop = startLoop({
    everyMs,
    pass: (signal) =>
      look(signal).catch((error) => signal.aborted || log.warn({}, `Cannot follow GitHub: ${errorMessage(error)}`)),
    onError: () => {},
  });
  return { stop: () => loop.stop().then(() => running?.stop()) };
}
