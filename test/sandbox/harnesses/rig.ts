import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { shownText, startPlaygroundSlack } from "../../../playground/slack/index.ts";
import { startBobbin } from "../../support/bobbin.ts";
import { startGitServer } from "../../support/git-server.ts";
import { startCuedModel } from "./cued-model.ts";

export const KEYS = {
  ANTHROPIC_API_KEY: "real-anthropic",
  OPENAI_API_KEY: "real-openai",
  AMP_API_KEY: "real-amp",
  GITHUB_TOKEN: "real-github",
};
export const SKILL = "darn-socks";
export const INSTRUCTION = "Always thread the needle first.";
export const PERSONA = { id: "tailor", prompt: "Measure twice and cut once." };

const OVERLAY = {
  "AGENTS.md": INSTRUCTION,
  [`personas/${PERSONA.id}/AGENTS.md`]: PERSONA.prompt,
  [`skills/${SKILL}/SKILL.md`]: `---\nname: ${SKILL}\ndescription: How to mend a sock.\n---\nWeave across the hole.\n`,
};

/** Stand-ins for the model, GitHub's git and Slack, and then a Bobbin with real sandboxes that reaches only them. */
class Rig {
  async start(prepare) {
    this.folder = mkdtempSync(join(tmpdir(), "bobbin-harnesses-"));
    this.overlay = join(this.folder, "overlay");
    for (const [path, text] of Object.entries(OVERLAY)) this.addToOverlay(path, text);
    this.model = await startCuedModel();
    this.git = await startGitServer({ token: KEYS.GITHUB_TOKEN });
    this.slack = await startPlaygroundSlack({ timeScale: 10 });
    const env = {
      ...KEYS,
      ANTHROPIC_BASE_URL: this.model.url,
      OPENAI_BASE_URL: `${this.model.url}/v1`,
      BOBBIN_EGRESS_ROUTES: `github.com=${this.git.url}`,
      BOBBIN_TRUSTED_REPOS: "github.com/acme",
      BOBBIN_OVERLAY_DIRS: this.overlay,
      ...(await prepare(this)),
    };
    this.bobbin = await startBobbin({ env });
    if (env.SLACK_BOT_TOKEN) this.slack.deliverTo(this.bobbin.slackbotUrl);
  }

  async stop() {
    await this.bobbin?.stop();
    await Promise.all([this.model?.close(), this.git?.close(), this.slack?.close()]);
    rmSync(this.folder, { recursive: true, force: true });
  }

  addToOverlay(path, text) {
    mkdirSync(dirname(join(this.overlay, path)), { recursive: true });
    writeFileSync(join(this.overlay, path), text);
  }

  /** For the routes that the client lacks. */
  async api(method, path, body) {
    const headers = { authorization: `Bearer ${this.bobbin.apiKey}`, "content-type": "application/json" };
    const response = await fetch(this.bobbin.url + path, { method, headers, body: JSON.stringify(body) });
    expect(response.status, await response.clone().text()).toBeLessThan(300);
    return response.json();
  }

  /** The boot state and credential status of a thread's runner. */
  async agentOf(threadKey) {
    const { active_assignment } = await this.bobbin.client.status(threadKey);
    return this.api("GET", `/api/agents/${active_assignment.runtime_id}`);
  }

  /** Waits for the bot to show `text` in a Slack thread, and gives that message. */
  async botSays(thread, text) {
    const shown = () => this.slack.botReplies(thread).map(shownText);
    await expect.poll(shown, { timeout: 60_000 }).toContainEqual(expect.stringContaining(text));
    return this.slack.botReplies(thread).find((message) => shownText(message).includes(text));
  }
}

/** One rig for a test file. `prepare` may add files, and returns more settings: `rig.slack.env` turns Slack on. */
export function useRig(prepare = () => ({})) {
  const rig = new Rig();
  beforeAll(() => rig.start(prepare));
  afterAll(() => rig.stop());
  return rig;
}
