import { appendFileSync, existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { loadEgressFiles } from "../../api/egress/egress-file.ts";
import { writeStarterOverlay } from "../../cli/init/starter-overlay.ts";
import { savedSettings, saveSettings } from "../../cli/settings/saved.ts";
import { listen } from "../../lib/listen.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { startPlaygroundSlack } from "../../playground/slack/index.ts";
import { judgeRequest } from "../../protocol/proxy/rules.ts";
import { spawnCli } from "../support/bobbin.ts";
import { DIST_DIR } from "../support/folders.ts";
import { prepare } from "./support.ts";

const [MODEL_KEY, TOKEN] = ["sk-ant-dummy", "ghp_dummy"];
const model = await startScriptedModel({ apiKey: MODEL_KEY });
const slack = await startPlaygroundSlack({ socketMode: true });
const github = createServer(({ url, headers }, response) => {
  const replies = {
    "/user": { login: "octo" },
    "/repos/acme/app": { default_branch: "trunk", permissions: { push: true } },
  };
  const status = headers.authorization !== `Bearer ${TOKEN}` ? 401 : replies[url] ? 200 : 404;
  response.writeHead(status).end(JSON.stringify(status === 200 ? replies[url] : {}));
});
const addresses = {
  ANTHROPIC_BASE_URL: model.url,
  SLACK_API_URL: slack.env.SLACK_API_URL,
  GITHUB_API_URL: (await listen(github, "127.0.0.1", 0, "", "")).url,
};
afterAll(() => Promise.all([model.close(), slack.close(), github.close()]));

test("a script's init tries each key, saves nothing if one fails, and ends with a running Bobbin and a link", async () => {
  const bobbin = await prepare();
  onTestFinished(() => bobbin.cli(["stop"]));
  const { SLACK_BOT_TOKEN, SLACK_APP_TOKEN } = slack.env;
  const env = { ...addresses, SLACK_BOT_TOKEN, SLACK_APP_TOKEN, GITHUB_TOKEN: TOKEN };
  const args = ["init", "--model-key-file", "-", "--repo", "acme/app"];
  const wrong = await bobbin.cli(args, {
    env: { ...env, SLACK_APP_TOKEN: "xapp-no", GITHUB_TOKEN: "no" },
    input: "no",
  });
  expect(wrong.stdout).toMatch(/✗ Model key.*✗ Slack.*✗ GitHub.*✗ Repository/s);
  expect([wrong.code, existsSync(bobbin.dataDir)]).toEqual([1, false]);

  const { code, stdout } = await bobbin.cli(args, { env, input: `ANTHROPIC_API_KEY="${MODEL_KEY}"\n` });
  expect(stdout).toMatch(/✓ Model key.*✓ Slack.*✓ GitHub.*✓ Repository.*trunk/s);
  expect([code, statSync(join(bobbin.dataDir, "settings.env")).mode & 0o077]).toEqual([0, 0]);
  const [, url, linkCode] = /(http\S+)\/console#sign-in=(\S+)/.exec(stdout);
  const body = JSON.stringify({ code: linkCode });
  expect((await fetch(`${url}/console/api/session/link`, { method: "POST", body })).status).toBe(200);

  // None of these is given a key or an address.
  const [status, logs, rule] = await Promise.all([
    bobbin.cli(["status"]),
    bobbin.cli(["logs"]),
    bobbin.cli(["rules", "check", "POST", "https://github.com/acme/app", "--ref", "trunk", "--json"], {
      env: { BOBBIN_EGRESS_ALLOW: "github.com" },
    }),
  ]);
  expect(status).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/in the background.*with ANTHROPIC_API_KEY.*Socket Mode/s),
  });
  expect(logs.stdout).toContain("Bobbin is ready at");
  expect(logs.stdout).not.toContain(linkCode);
  expect(JSON.parse(rule.stdout).action).toBe("ask");
}, 120_000);

test("init refuses a key that .env would override, and status says why a start failed", async () => {
  const bobbin = await prepare();
  writeFileSync(join(bobbin.home, ".env"), "GITHUB_TOKEN=older\n");
  const { stderr } = await bobbin.cli(["init", "--github-token-file", "-"], { env: addresses, input: TOKEN });
  expect(stderr).toMatch(/GITHUB_TOKEN is also set in .*\.env, which would win/);

  const failed = await bobbin.cli(["start", "--background"], { env: { BOBBIN_MAX_SANDBOXES: "many" } });
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining("BOBBIN_MAX_SANDBOXES") });
  expect(await bobbin.cli(["status"])).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/Not running.*did not start.*BOBBIN_MAX/s),
  });
});

test.each([
  ["github.com", "api.github.com", "", {}],
  ["git.example", "git.example", "/api/v3", { GITHUB_API_URL: "https://git.example/api/v3" }],
])(
  "on %s the starter rules ask before a merge or a push to the default branch, and keep the team's edits",
  async (host, api, root, env) => {
    const folder = join((await prepare({ embedded: true })).home, "overlay");
    const repository = { url: `https://${host}/acme/app`, defaultBranch: "trunk" };
    writeStarterOverlay(folder, undefined, env);
    appendFileSync(join(folder, "egress.yaml"), "  # Ours\n  - { host: ours.example, action: deny }\n");
    expect([1, 2].map(() => writeStarterOverlay(folder, repository, env))).toEqual([true, false]);
    expect(readFileSync(join(folder, "egress.yaml"), "utf8")).toContain("# Ours");

    const { rules } = await loadEgressFiles([folder]);
    const judge = (host, method, path, ...acts) =>
      judgeRequest(rules.requests, { host, methods: [method], path, acts }).action;
    const push = (branch) =>
      judge(host, "POST", "/acme/app.git/git-receive-pack", { kind: "push", ref: `refs/heads/${branch}` });
    const mutate = (name) => judge(api, "POST", root ? "/api/graphql" : "/graphql", { kind: "mutation", name });
    expect(["main", "master", "trunk", "bobbin/fix"].map(push)).toEqual(["ask", "ask", "ask", "allow"]);
    expect(["mergePullRequest", "createPullRequest"].map(mutate)).toEqual(["ask", "allow"]);
    expect(judge(api, "PUT", `${root}/repos/acme/app/pulls/7/merge`)).toBe("ask");
    expect(judge(api, "POST", `${root}/repos/acme/app/pulls`)).toBe("allow");
    expect(judge("ours.example", "GET", "/")).toBe("deny");
  },
);

test("a saved setting is read back as it was, and disturbs no other", async () => {
  const { home } = await prepare({ embedded: true });
  saveSettings(home, { FIRST: "kept" });
  const value = fc
    .string({ unit: fc.constantFrom(..."a #$='\"\\\né"), minLength: 1 })
    .filter((text) => !text.endsWith("\\"));
  fc.assert(
    fc.property(value, (VALUE) => {
      saveSettings(home, { VALUE, LAST: "too" });
      expect(savedSettings(home)).toEqual({ FIRST: "kept", VALUE, LAST: "too" });
    }),
    { seed: 1, numRuns: 50 },
  );
});

test("a first start on a terminal offers the set-up, asks again for a refused key, and a second run can replace it", async () => {
  const bobbin = await prepare({ embedded: true });
  const converse = async (command, steps) => {
    // With this PATH there is no folder to link the command into, and no systemd to ask.
    const line = `stty cols 120 rows 40; PATH=/nowhere "$NODE" "$BOBBIN" ${command}`;
    const env = { ...bobbin.env, ...addresses, NODE: process.execPath, BOBBIN: join(DIST_DIR, "bobbin.js") };
    const args = ["-qec", line, "/dev/null"];
    const run = spawnCli(args, { command: ["script"], cwd: bobbin.home, env, input: null });
    onTestFinished(() => run.child.kill());
    let seen = 0;
    for (const [question, keys] of steps) {
      await expect.poll(() => run.stdout.slice(seen)).toMatch(question);
      seen = run.stdout.length;
      run.child.stdin.write(keys);
    }
    return run.done;
  };
  const skips = [/xoxb-…/, /Paste a GitHub/, /Which repository/].map((question) => [question, "\r"]);
  const first = await converse("start", [
    [/Nothing is set up/, "\r"],
    [/Paste an Anthropic/, "wrong\r"],
    [/refuses.*Paste an Anthropic/s, `${MODEL_KEY}\r`],
    ...skips,
    [/Not now/, "\x1b[A\r"],
  ]);
  expect([first.code, first.stdout.includes(MODEL_KEY)]).toEqual([0, false]);
  expect(savedSettings(bobbin.dataDir).ANTHROPIC_API_KEY).toBe(MODEL_KEY);

  await converse("init --no-start --no-check", [[/Keep it/, "n"], [/Paste an Anthropic/, "sk-proj-dummy\r"], ...skips]);
  expect(savedSettings(bobbin.dataDir)).toEqual({ ANTHROPIC_BASE_URL: model.url, OPENAI_API_KEY: "sk-proj-dummy" });
}, 120_000);
