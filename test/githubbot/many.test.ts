// @needs package:git
import { afterAll, expect, test, vi } from "vitest";
import { followPullRequest } from "../../githubbot/follow/follow.ts";
import { GitHub } from "../../githubbot/github/client.ts";
import { Pace } from "../../githubbot/github/pace.ts";
import { People } from "../../githubbot/github/people.ts";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";

const standIn = await startPlaygroundGitHub({ rateLimits: false });
afterAll(() => standIn.close());

test("200 quiet pull requests cost one request each, five at a full look, and none of the hour's quota", async () => {
  // The requests are only counted here, so nothing need wait for the next minute.
  vi.spyOn(Pace.prototype, "take").mockReturnValue(0);
  const repo = standIn.createRepository("acme/widgets");
  repo.commit("fix", { "a.txt": "a" });
  const first = repo.openPull(standIn.world.account("bobbin-bot"), { title: "Mend it", head: "fix" });
  for (let number = 2; number <= 200; number++)
    repo.issues.push({ ...first, number, sha: String(number).padStart(40, "0") });
  for (const pull of repo.pulls) {
    pull.wasAsked = true;
    repo.check(pull.number, "test", "success");
  }
  const github = new GitHub(standIn.url, { token: async () => standIn.env.GITHUB_TOKEN }, new AbortController().signal);
  const bot = { github, people: new People(github, async () => "bobbin-bot", []) };
  const states = new Map();
  async function poll(changes = {}) {
    const from = standIn.api.requests.length;
    for (const { number } of repo.pulls) {
      const watch = { state: { ...states.get(number), ...changes }, woken: null };
      states.set(number, (await followPullRequest(bot, watch, { repo: repo.name, number })).state);
    }
    const made = standIn.api.requests.slice(from);
    return { requests: made.length, ofQuota: made.filter(({ status }) => status !== 304).length };
  }

  expect(await poll()).toEqual({ requests: 1000, ofQuota: 1000 });
  expect(await poll({ quietLooks: 1 })).toEqual({ requests: 200, ofQuota: 0 });
  expect(await poll({ quietLooks: 9 })).toEqual({ requests: 1000, ofQuota: 0 });
}, 120_000);
