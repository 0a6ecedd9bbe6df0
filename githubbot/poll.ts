import { randomUUID } from "node:crypto";
import { ApiError } from "../lib/errors.ts";
import { errorMessage } from "../lib/text.ts";
import { type Loop, startLoop } from "../lib/timing.ts";
import type { Watch, WatchReport } from "../protocol/api/pull-requests.ts";
import type { Bot } from "./bot.ts";
import { findPullRequest } from "./follow/find.ts";
import { followPullRequest } from "./follow/follow.ts";
import { scanRepository } from "./mentions/scan.ts";

/** What one look found. It is due again after the usual time, unless it says otherwise. */
export type Findings = Partial<Omit<WatchReport, "lease_epoch">>;

/** A look changes nothing on GitHub, and a late report is refused. So a lease that lapses costs only some requests. */
const CLAIM = { limit: 8, lease_seconds: 12, wait_seconds: 50 };

/** Looks at each pull request and repository when it is due. Replicas share the work. */
export function pollWatches(bot: Bot): Loop {
  const body = { ...CLAIM, consumer_id: `github-${randomUUID()}` };
  /** Each watch's last failure, so that one that lasts is logged once. */
  const failures = new Map<string, string>();
  const warn = (id: string, message: string): void => {
    if (failures.get(id) !== message && !bot.signal.aborted) bot.log.warn({}, message);
    failures.set(id, message);
  };

  async function poll(watch: Watch): Promise<void> {
    let findings: Findings = {};
    try {
      findings = await look(bot, watch);
      failures.delete(watch.id);
    } catch (error) {
      warn(watch.id, `Cannot read ${watch.repo ?? "a new pull request"} on GitHub: ${errorMessage(error)}`);
      if (bot.signal.aborted) findings = { poll_in_seconds: 0 };
    }
    const report = {
      poll_in_seconds: bot.settings.BOBBIN_GITHUB_POLL_SECONDS,
      ...findings,
      lease_epoch: watch.lease_epoch,
    };
    await bot.api
      .request("POST", `/agent/github/watches/${encodeURIComponent(watch.id)}/report`, { body: report })
      .catch((error) => {
        if (!(error instanceof ApiError && error.code === "LEASE_LOST")) throw error;
      });
  }

  return startLoop({
    everyMs: 0,
    async pass(signal): Promise<void> {
      const { watches } = await bot.api.request<{ watches: Watch[] }>("POST", "/agent/github/watches/claim", {
        body,
        signal,
      });
      await Promise.all(watches.map(poll));
      failures.delete("claim");
    },
    onError: (error) => warn("claim", `Cannot poll GitHub: ${errorMessage(error)}`),
  });
}

function look(bot: Bot, watch: Watch): Promise<Findings> {
  const { repo, number } = watch;
  if (repo === null) return findPullRequest(bot, watch);
  return number === null ? scanRepository(bot, watch, repo) : followPullRequest(bot, watch, { repo, number });
}
