import { expect, test } from "vitest";
import { startPlaygroundGitHub } from "../../playground/github/index.ts";
import { startScriptedModel } from "../../playground/model/index.ts";
import { shownText, startPlaygroundSlack } from "../../playground/slack/index.ts";
import { startBobbin } from "../support/bobbin.ts";

test("a mention is answered from the repository, though Slack loses a response", async ({ onTestFinished }) => {
  const model = await startScriptedModel();
  const slack = await startPlaygroundSlack({ timeScale: 10 });
  const github = await startPlaygroundGitHub();
  github.createRepository("acme/shop", { "note.txt": "Shipping is free" });
  const provider = { ANTHROPIC_API_KEY: "dummy", ANTHROPIC_BASE_URL: model.url };
  const bobbin = await startBobbin({ env: { ...slack.env, ...github.env, ...provider, BOBBIN_TRUSTED_REPOS: "*" } });
  onTestFinished(() => bobbin.stop().then(() => Promise.all([model.close(), slack.close(), github.close()])));
  slack.deliverTo(bobbin.slackbotUrl);

  slack.fault("chat.postMessage", { loseResponse: true });
  const thread = await slack.mention("--repo acme/shop @sh cat note.txt");
  await expect.poll(() => slack.botReplies(thread).map(shownText).join(), { timeout: 90_000 }).toContain("is free");
}, 120_000);
