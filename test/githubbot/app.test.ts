// @needs package:git
import { expect, onTestFinished, test } from "vitest";
import { PullRequestGate } from "../../api/pull-requests/gate.ts";
import { superviseGithubbot } from "../../githubbot/supervise.ts";
import { APP, startGitHubWithApp } from "../api/secrets/github/support.ts";
import { startTestApi } from "../support/api.ts";
import { ask } from "../support/turns.ts";

test("connecting an App turns following on: it answers a mention, and follows what gh opened, as the App", async () => {
  const { url, github, repo, close } = await startGitHubWithApp();
  const env = { GITHUB_API_URL: url, BOBBIN_GITHUB_POLL_SECONDS: "0.3", BOBBIN_SNAPSHOT_DISK_GB: "0" };
  const api = await startTestApi({ env });
  const bot = await superviseGithubbot({ env, api, log: { warn() {}, error() {} } }, 50);
  onTestFinished(async () => {
    await bot.stop();
    await Promise.all([api.close(), close()]);
  });
  await api.client.request("PUT", "/admin/github/app", { body: APP });
  await expect.poll(() => github.api.requests.some(({ url }) => url.includes("/issues/comments"))).toBe(true);

  // The githubbot must get over a token that dies before its time.
  await fetch(`${url}/revoke`);
  repo.openIssue(github.world.account("ada"), "A question", "@bobbin what is this?");
  await expect.poll(() => repo.comments.map(({ body }) => body).join()).toContain("what is this?");
  expect(new Set(repo.comments.map(({ user }) => user.login))).toEqual(new Set(["bobbin-acme[bot]"]));

  await ask(api, "own", "Mend it");
  repo.commit("fix", { fixed: "yes" });
  const opens = [{ repository_id: `R_${repo.id}`, head: "fix" }];
  const request = { host: "api.github.com", request_id: "1", pull_requests: { opens, merges: false } };
  repo.openPull(github.world.account("bobbin-acme[bot]"), { title: "Mend it", head: "fix" });
  await new PullRequestGate(api.core).noteOpenings({ threadKey: "own" }, request);
  const followed = () => api.query("select repo, number from github_watches where thread_key = 'own'");
  await expect.poll(followed).toEqual([{ repo: "acme/api", number: 2 }]);
});
