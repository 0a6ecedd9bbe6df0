// @needs package:git package:gh
import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, expect, test } from "vitest";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { Limits } from "../../playground/github/limits.ts";

const github = await startPlaygroundGitHub();
const home = mkdtempSync(join(tmpdir(), "bobbin-gh-"));
afterAll(async () => {
  await github.close();
  rmSync(home, { recursive: true });
});
const repo = github.createRepository("acme/widgets");
const token = github.env.GITHUB_TOKEN;
const get = (path, headers) => fetch(github.url + path, { headers: { authorization: `token ${token}`, ...headers } });

test("real git and gh open a pull request, comment on it and merge it", async () => {
  // gh speaks plain HTTP to github.localhost, and sends that through the proxy that it is given.
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    GH_TOKEN: token,
    GH_HOST: "github.localhost",
    HTTP_PROXY: github.url,
  };
  const script = `git clone -q ${github.url.replace("//", `//x:${token}@`)}/acme/widgets && cd widgets
    git switch -qc fix && echo more >>README.md && git -c user.name=T -c user.email=t@example.com commit -qam Fix
    git push -q origin fix && git config http.proxy $HTTP_PROXY && export GH_NO_UPDATE_NOTIFIER=1
    git remote set-url origin http://github.localhost/acme/widgets
    gh pr create --head fix --title Fix --body Why && gh pr comment 1 --body Done && gh pr merge 1 --merge`;
  const { stdout } = await promisify(execFile)("sh", ["-ec", script], { cwd: home, env });
  expect(stdout).toContain("https://github.com/acme/widgets/pull/1");
  expect(repo.comments).toMatchObject([{ body: "Done", user: { login: "bobbin-bot" } }]);
  expect(repo.git(["show", "main:README.md"])).toBe("Hello\nmore");
});

test("an unchanged answer is a 304, which spares the hour's quota, and a wrong token reads nothing", async () => {
  const first = await get("/repos/acme/widgets");
  const second = await get("/repos/acme/widgets", { "if-none-match": first.headers.get("etag") });
  expect(second.status).toBe(304);
  expect(second.headers.get("x-ratelimit-remaining")).toBe(first.headers.get("x-ratelimit-remaining"));
  expect((await get("/repos/acme/widgets", { authorization: "token wrong" })).status).toBe(401);
});

test.each([
  ["GET", 900],
  ["POST", 80],
])("a minute has room for so many of %s: %i", (method, count) => {
  const limits = new Limits();
  const verdicts = Array.from({ length: count + 1 }, () => limits.admit(method, true));
  expect(verdicts.findIndex(({ refusal }) => refusal)).toBe(count);
});
