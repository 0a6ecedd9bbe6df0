import type { Environment } from "../lib/settings.ts";
import { errorMessage } from "../lib/text.ts";
import { startLoop } from "../lib/timing.ts";
import type { GitHubApp } from "../protocol/api/github-app.ts";
import { BobbinClient } from "../protocol/client.ts";
import { handleDeliveries, handleInbox, type Log } from "../sdk/front-end/index.ts";
import { appIdentity } from "./app-identity.ts";
import type { Bot } from "./bot.ts";
import { GitHub, isPermanent } from "./github/client.ts";
import { People } from "./github/people.ts";
import { onMention } from "./mentions/ask.ts";
import { onDelivery } from "./mentions/deliver.ts";
import { pollWatches } from "./poll.ts";
import { readGithubbotSettings } from "./settings.ts";
import { identityFrom } from "./token.ts";

export interface GithubbotOptions {
  env: Environment;
  api: { url: string; apiKey: string };
  log: Log;
  /** Without one, it uses the plain token in `env`. */
  app?: GitHubApp | null;
}

export interface RunningGithubbot {
  /** Hands over: unfinished work stays in its rows for the next process. */
  stop(): Promise<void>;
}

const LIST_EVERY_MS = 600_000;
const LIST_RETRY_MS = 30_000;

/** It does not wait for GitHub, and listens on no port. */
export function startGithubbot({ env, api, log, app }: GithubbotOptions): RunningGithubbot {
  const settings = readGithubbotSettings(env);
  const stopping = new AbortController();
  const { signal } = stopping;
  const client = new BobbinClient(api);
  const identity = app ? appIdentity(client, app, signal) : identityFrom(env);
  const github = new GitHub(settings.GITHUB_API_URL, identity, signal);
  const people = new People(github, () => identity.login(github), settings.BOBBIN_GITHUB_ALLOWED_BOTS);
  const bot: Bot = {
    api: client,
    platform: "github",
    log,
    signal,
    isPermanent,
    settings,
    github,
    people,
    identity,
  };

  const onError = (error: unknown): number => {
    if (!signal.aborted) log.warn({}, `Cannot tell which GitHub repositories to listen in: ${errorMessage(error)}`);
    return LIST_RETRY_MS;
  };
  async function listRepositories(): Promise<number> {
    const listed = settings.BOBBIN_GITHUB_REPOS;
    const repos = listed.length > 0 ? listed : await identity.repositories(github);
    await bot.api.request("PUT", "/agent/github/repositories", { body: { repos } });
    // A new App is installed a moment after it is connected.
    return repos.length > 0 ? LIST_EVERY_MS : LIST_RETRY_MS;
  }
  const listing = startLoop({ everyMs: LIST_EVERY_MS, pass: () => listRepositories().catch(onError), onError });
  const polling = pollWatches(bot);
  const queues = [
    handleInbox(bot, (item, lease) => onMention(bot, item, lease)),
    handleDeliveries(bot, (delivery, lease, holder) => onDelivery(bot, delivery, lease, holder), {
      includeUnfinished: true,
    }),
  ];
  return {
    async stop(): Promise<void> {
      stopping.abort();
      await Promise.all([listing.stop(), polling.stop(), ...queues]);
    },
  };
}
