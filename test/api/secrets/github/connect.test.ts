// @needs build
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { sha256 } from "../../../../api/base/db/ids.ts";
import { githubSite } from "../../../../protocol/github-site.ts";
import { spawnCli } from "../../../support/bobbin.ts";
import { NOBODY, startVault } from "../support.ts";
import { startAppServer } from "./support.ts";

const github = await startAppServer();
const api = await startVault({
  env: { GITHUB_API_URL: "https://ghe.example/api/v3", BOBBIN_EGRESS_ROUTES: `ghe.example=${github.url}` },
});
afterAll(() => Promise.all([api.close(), github.close()]));
afterEach(() => vi.useRealTimers());

const cli = (args, { url, apiKey } = api) =>
  spawnCli(["github", ...args.split(" ")], {
    cwd: api.dataDir,
    env: { BOBBIN_API_URL: url, BOBBIN_API_KEY: apiKey },
    input: null,
  });
const printed = (run, pattern) => vi.waitUntil(() => pattern.exec(run.stdout)?.[0], 60_000);
function formIn(page) {
  const field = (name) =>
    new RegExp(`${name}='(.*?)'`).exec(page)[1].replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
  const action = new URL(field("action"));
  return { action, state: action.searchParams.get("state"), manifest: JSON.parse(field("value")) };
}

test("connect makes an App in the browser, waits for its installation, and says what that lacks", async () => {
  Object.assign(github, { repos: [], permissions: { ...github.permissions, issues: "read" } });
  const run = cli("connect --org acme --name it's<b>");
  const { action, state, manifest } = formIn(await (await fetch(await printed(run, /http:\S+(?=\n)/))).text());
  expect(action.origin + action.pathname).toBe("https://ghe.example/organizations/acme/settings/apps/new");
  expect(manifest).toMatchObject({ name: "it's<b>", public: false, default_permissions: { contents: "write" } });
  expect(manifest).not.toHaveProperty("hook_attributes");

  const back = (given) => fetch(`${manifest.redirect_url}?code=code-1&state=${given}`, { redirect: "manual" });
  expect((await back("forged")).status).toBe(404);
  expect((await back(state)).headers.get("location")).toBe(
    "https://ghe.example/github-apps/bobbin-acme/installations/new",
  );
  await printed(run, /Now install it/);
  github.repos = ["acme/api"];
  const { code, stdout } = await run.done;
  expect(stdout).toContain(
    "bobbin-acme[bot] is installed on acme, with 1 repository: acme/api\n  It lacks issues: write.",
  );
  expect(code).toBe(0);
});

test("--remote needs no way from the browser to this machine, and a spent code is explained", async () => {
  const run = cli("connect --remote --replace");
  const { state, manifest } = formIn(atob(await printed(run, /(?<=base64,)\S+(?=\n)/)));
  run.child.stdin.write(`oops\n${manifest.redirect_url}?code=code-1&state=${state}\n`);
  expect(await run.done).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not the address.*A code works once/s),
  });
  expect((await api.call("GET", "/agent/github")).body.app.slug).toBe("bobbin-acme");
});

test("a sandbox is shown placeholders where git and gh look for an enterprise's token", async () => {
  const { env } = await api.vault.sandboxView(NOBODY);
  const held = "bobbin-GITHUB_TOKEN-placeholder";
  expect(env).toMatchObject({
    GH_HOST: "ghe.example",
    GITHUB_TOKEN: held,
    GH_ENTERPRISE_TOKEN: held,
    GIT_TOKEN_GHE_EXAMPLE: held,
  });
  const { runtime_id } = await api.client.spawn({ thread_key: "enterprise", repo: "https://ghe.example/acme/api.git" });
  const { hosts } = await api.resolve("GITHUB_TOKEN", { scope: { sandboxId: runtime_id } });
  expect(hosts).toContain("ghe.example");
  expect(hosts).not.toContain("github.com");
  expect(githubSite("https://api.acme.ghe.com/")).toMatchObject({
    host: "acme.ghe.com",
    webUrl: "https://acme.ghe.com",
  });
});

test("a token is renewed early, and once after a 401; while GitHub is down it serves to its end", async () => {
  const ask = (more) => api.call("POST", "/agent/github/token", { repo: "acme/api", ...more });
  const token = async (more) => (await ask(more)).body.token;
  expect((await ask({ repo: "acme/payroll" })).body.code).toBe("APP_NOT_INSTALLED");
  const first = await token();
  expect(await token()).toBe(first);
  const second = await token({ refused: sha256(first) });
  expect(second).not.toBe(first);
  expect(await token({ refused: sha256(second) })).toBe(second);

  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 56 * 60_000 });
  github.isDown = true;
  expect(await token()).toBe(second);
  vi.setSystemTime(Date.now() + 5 * 60_000);
  expect(await ask()).toMatchObject({ status: 502, body: { message: "GitHub answered the App with 503." } });
  github.isDown = false;
  vi.setSystemTime(Date.now() + 6000);
  expect(await token()).toBe(`ghs_${github.minted.length}`);
});

test("a person connects their own account by the device flow, and the vault renews it", async () => {
  // The command itself talks to GitHub, so this Bobbin names an address that it can reach.
  const direct = await startVault({ like: api, env: { GITHUB_API_URL: `${github.url}/api/v3` } });
  try {
    expect((await cli("login --user U1", direct).done).stderr).toContain("Enable Device Flow");
    github.hasDeviceFlow = true;
    expect(await cli("login --user U1", direct).done).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("WDJB-MJHT"),
    });
    expect((await direct.resolve("GITHUB_TOKEN", { scope: { requester: "U1" } })).value).toBe("ghu_1");
  } finally {
    await direct.close();
  }

  const endpoint = "https://ghe.example/login/oauth/access_token";
  const githubLogin = { endpoint, clientId: "Iv1.abc", accessToken: "ghu_0", refreshToken: "ghr_0", expiresAt: 1 };
  await api.put("GITHUB_TOKEN", JSON.stringify({ githubLogin }), { scope: "user", scopeId: "U2" });
  expect((await api.resolve("GITHUB_TOKEN", { scope: { requester: "U2" } })).value).toBe("ghu_2");
});
