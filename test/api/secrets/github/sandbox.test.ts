// @needs package:gh
import { expect, onTestFinished, test } from "vitest";
import { startScriptedModel } from "../../../../playground/model/index.ts";
import { startBobbin } from "../../../support/bobbin.ts";
import { APP, startGitHubWithApp } from "./support.ts";

test("on an Enterprise Server, git and gh act as the App, and go on when its token dies in mid-turn", async () => {
  const { url, github, app, repo, close } = await startGitHubWithApp();
  const model = await startScriptedModel();
  const bobbin = await startBobbin({
    env: {
      ANTHROPIC_API_KEY: "dummy-key",
      ANTHROPIC_BASE_URL: model.url,
      GITHUB_API_URL: "https://ghe.example/api/v3",
      BOBBIN_EGRESS_ROUTES: `ghe.example=${url}`,
      BOBBIN_SNAPSHOT_DISK_GB: "0",
      BOBBIN_TRUSTED_REPOS: "ghe.example/acme",
    },
  });
  onTestFinished(async () => {
    await bobbin.stop();
    await Promise.all([close(), model.close()]);
  });
  await bobbin.client.request("PUT", "/admin/github/app", { body: APP });

  const steps = [
    "git switch -qc fix && echo more >>README.md && git commit -qam Fix && git push -q origin fix",
    'curl -s -H "authorization: token $GITHUB_TOKEN" https://ghe.example/revoke',
    "gh pr create --head fix --title Fix --body Why",
    "env | grep -i 'gh_\\|github'",
  ];
  const { result_text } = await bobbin.ask("app", `@sh ${steps.join("; ")}`, { repo: "https://ghe.example/acme/api" });
  expect(result_text).toMatch(/Bad credentials.*\/acme\/api\/pull\/1/s);
  expect(result_text).not.toContain("ghs_");
  expect(repo.git(["show", "fix:README.md"])).toBe("Hello\nmore");
  expect(github.api.requests.at(-1).login).toBe("bobbin-acme[bot]");
  expect(app.minted.map(({ repositories }) => repositories)).toEqual([["api"], ["api"]]);
}, 240_000);
