import { expect, test } from "vitest";
import { slackManifest } from "../../slackbot/manifest.ts";

test("no manifest is made with a command that Slack keeps for itself", () => {
  const env = { BOBBIN_SLACK_RELEASE_COMMAND: "Leave" };
  expect(() => slackManifest({ env })).toThrow("BOBBIN_SLACK_RELEASE_COMMAND cannot be /leave");
});
