// @needs postgres package:git
import { randomUUID } from "node:crypto";
import { afterAll, expect } from "vitest";
import { PullRequestGate } from "../../api/pull-requests/gate.ts";
import { startGithubbot } from "../../githubbot/start.ts";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { startTestApi } from "../support/api.ts";
import { ask } from "../support/turns.ts";

/** The API with scripted runners, which echo their prompts, the playground's GitHub, and two githubbots. */
export async function startRig(more = {}) {
  const github = await startPlaygroundGitHub({ rateLimits: false });
  const repo = github.createRepository("acme/widgets");
  const { BOBBIN_EGRESS_ROUTES: _, ...given } = github.env;
  const env = { ...given, BOBBIN_GITHUB_POLL_SECONDS: "0.1", ...more };
  const api = await startTestApi({ env });
  const warnings = [];
  const log = { warn: (_, text) => warnings.push(text), error: (_, text) => warnings.push(text) };
  const bots = [];
  const startBots = () => bots.push(...[1, 2].map(() => startGithubbot({ env, api, log })));
  const stopBots = () => Promise.all(bots.splice(0).map((bot) => bot.stop()));
  startBots();
  afterAll(async () => {
    await stopBots();
    await Promise.all([api.close(), github.close()]);
  });
  const gate = new PullRequestGate(api.core);
  const person = (login) => github.world.account(login);
  const turnsOf = async (key) => (await api.client.executions(key)).executions.reverse();
  const said = (number) =>
    repo.comments
      .filter((one) => one.number === number && one.user.login === "bobbin-bot")
      .map(({ body }) => body.replace(/^<!--.*?-->\n/, ""));

  /** Waits until each watch that `where` picks has had `count` more looks. */
  async function looks(where, count = 4) {
    const epoch = async () => (await api.query(`select min(lease_epoch) as n from github_watches where ${where}`))[0].n;
    const first = await epoch();
    await expect.poll(epoch, { interval: 30 }).toBeGreaterThan(first + 2 * count);
  }

  /** A Slack thread whose agent has opened a pull request. */
  async function openPull() {
    const thread_ts = `${Date.now()}.000100`;
    const key = `slack:C1:${thread_ts}`;
    const head = `fix-${randomUUID()}`;
    const user_id = `U${Date.now()}`;
    await ask(api, key, "A private matter", { user_id, delivery: { platform: "slack", channel: "C1", thread_ts } });
    const push = (by = "bobbin-bot") => repo.commit(head, { [head]: randomUUID() }, by);
    push();
    const pull_requests = { opens: [{ repo: repo.name, head }], merges: false };
    await gate.noteOpenings({ threadKey: key }, { host: "api.github.com", request_id: randomUUID(), pull_requests });
    const pull = repo.openPull(person("bobbin-bot"), { title: "Mend it", head });
    await api.query("update github_watches set available_at = now() where number is null and opening is not null");
    const { number } = pull;
    const card = async () =>
      (
        await api.query(
          "select payload->>'text' as text from deliveries where thread_key = $1 and payload ? 'pull_request'",
          [key],
        )
      )[0]?.text;
    await expect.poll(card).toContain("Open");
    const wakes = async () => (await turnsOf(key)).slice(1);
    return {
      ...{ key, pull, number, head, push, card, wakes, user_id },
      said: () => said(number),
      looks: (count) => looks(`number = ${number}`, count),
      /** The text of the nth turn that GitHub woke, once that has ended and is the last. */
      async woken(count) {
        await expect.poll(async () => (await wakes()).filter((turn) => turn.completed_at).length).toBe(count);
        return (await wakes()).at(-1).result_text;
      },
      /** Ends its polling, so that later tests do not pay for it. */
      forget: () => api.client.release(key, { purge: true, cancel_inflight: true }),
    };
  }

  return { github, repo, api, gate, warnings, person, turnsOf, said, looks, openPull, startBots, stopBots };
}
