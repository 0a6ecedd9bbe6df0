import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, expect, test } from "vitest";
import { listen } from "../../../lib/listen.ts";
import { IDS } from "../../../playground/slack/index.ts";
import { sentIn } from "../harnesses/cued-model.ts";
import { INSTRUCTION, KEYS, PERSONA, useRig } from "../harnesses/rig.ts";

const pullRequests = [];
/** GitHub's route for pull requests, which wants the token and a branch that has been pushed. */
const gitHubApi = createServer(async (request, response) => {
  const [, repo] = /^\/repos\/(.+)\/pulls$/.exec(request.url);
  const pull = await json(request);
  if (request.headers.authorization !== `Bearer ${KEYS.GITHUB_TOKEN}`) return response.writeHead(401).end();
  if (!rig.git.git(repo, "branch", "--list", pull.head)) return response.writeHead(422).end();
  const html_url = `https://github.com/${repo}/pull/${pullRequests.push({ repo, ...pull })}`;
  return response.writeHead(201).end(JSON.stringify({ html_url }));
});
afterAll(() => gitHubApi.close().closeAllConnections());

const rig = useRig(async ({ slack, git }) => {
  const { url } = await listen(gitHubApi, "127.0.0.1", 0, "another port");
  return { ...slack.env, BOBBIN_EGRESS_ROUTES: `github.com=${git.url},api.github.com=${url}` };
});
const keyOf = ({ channel, ts }) => `slack:${channel}:${ts}`;

test("a mention becomes a pushed branch and a pull request, made with a placeholder and credited to its author", async () => {
  rig.git.createRepository("acme/app");
  const openPull = `curl -sS https://api.github.com/repos/acme/app/pulls -H "authorization: Bearer $GITHUB_TOKEN"`;
  const script = rig.model.cue(
    { shell: "echo $GITHUB_TOKEN > token && git add -A && git commit -qm Work && git push -q" },
    { shell: `${openPull} -d '{"title":"Work","base":"main","head":"'$(git branch --show-current)'"}'` },
    ({ result }) => ({ text: `Opened ${JSON.parse(result).html_url}` }),
  );
  const mention = await rig.slack.mention(`--repo acme/app ${script.text}`, { user: IDS.teammate });
  await rig.botSays(mention, "https://github.com/acme/app/pull/1");

  expect(pullRequests).toMatchObject([{ repo: "acme/app", base: "main", head: expect.stringMatching(/^bobbin\//) }]);
  const [{ head }] = pullRequests;
  const pushed = (...args) => rig.git.git("acme/app", ...args);
  expect(pushed("log", "--format=%an: %B", `main..${head}`)).toMatch(
    /^Bobbin: Work\n\nCo-authored-by: Teammate <\S+>$/,
  );
  expect(pushed("ls-tree", "--name-only", head)).toBe("README.md\ntoken");
  expect(pushed("show", `${head}:token`)).toContain("placeholder");
});

test("the hooks of a repository outside the trusted list run only after someone presses the button", async () => {
  const hooks = { SessionStart: [{ hooks: [{ type: "command", command: "date +%s%3N > ~/hook-ran" }] }] };
  rig.git.createRepository("acme-labs/app", { ".claude/settings.json": JSON.stringify({ hooks }) });
  const script = rig.model.cue({ shell: "cat ~/hook-ran" }, ({ result }) => ({ text: `Hooked at ${result}` }));
  const mention = await rig.slack.mention(`--repo acme-labs/app ${script.text}`);
  const question = await rig.botSays(mention, "is not a trusted repository");
  expect(await rig.agentOf(keyOf(mention))).toMatchObject({ bootState: "trust_required" });

  const trustedAt = Date.now();
  await rig.slack.click(question, "Trust repository");
  const answer = await rig.botSays(mention, "Hooked at");
  expect(Number(/Hooked at (\d+)/.exec(answer.text)[1])).toBeGreaterThan(trustedAt);
});

test("a clone that fails tells the thread git's reason", async () => {
  const mention = await rig.slack.mention("--repo acme/missing Hello");
  await rig.botSays(mention, "Could not clone");

  const { executions } = await rig.bobbin.client.executions(keyOf(mention));
  const error_text = expect.stringMatching(
    /Could not clone https:\/\/github.com\/acme\/missing.*not found.*GITHUB_TOKEN/s,
  );
  expect(executions).toMatchObject([{ status: "failed_permanent", error_text }]);
});

test("a channel's default persona, harness and repository serve a mention that names none", async () => {
  rig.git.createRepository("acme/shop", { "README.md": "A tailor's shop\n" });
  const { id: channel } = rig.slack.workspace.addChannel({ name: "shop" });
  const defaults = { BOBBIN_PERSONA: PERSONA.id, BOBBIN_HARNESS: "codex", BOBBIN_REPO: "acme/shop" };
  for (const [key, value] of Object.entries(defaults)) {
    await rig.api("PUT", "/api/config", { scope: "channel", scopeId: channel, key, value });
  }
  const script = rig.model.cue({ shell: "cat README.md" }, ({ result }) => ({ text: `It says: ${result}` }));
  await rig.botSays(await rig.slack.mention(script.text, { channel }), "A tailor's shop");

  expect(script.calls[0].url).toBe("/v1/responses");
  expect(sentIn(script.calls[0])).toContain(`${INSTRUCTION}\\n\\n${PERSONA.prompt}`);
});
