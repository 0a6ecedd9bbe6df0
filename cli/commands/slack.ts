import { type Command, InvalidArgumentError } from "commander";
import type { ManifestOptions } from "../../slackbot/manifest.ts";

export function register(program: Command): void {
  program
    .command("slack")
    .description("set up the Slack app")
    .command("manifest")
    .description("print the app's manifest, and a link that creates the app from it")
    .option("--url <url>", "the slackbot's public address; without one, the app uses Socket Mode", parseUrl)
    .option("--name <name>", "what the app is called in Slack (default: Bobbin)")
    .option("--agent", "use Slack's own agent status and Stop button")
    .action(printManifest);
}

function parseUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new InvalidArgumentError("It must be like https://bobbin.example.com.");
  // People often paste the whole events address.
  return url.origin + url.pathname.replace(/\/api\/slack(\/\w*)?\/?$/, "");
}

/** The manifest alone goes to stdout, so that it can be piped. */
async function printManifest(options: ManifestOptions): Promise<void> {
  const { loadContext } = await import("../context.ts");
  const { createAppUrl, slackManifest } = await import("../../slackbot/manifest.ts");
  const manifest = slackManifest({ ...options, env: loadContext().env });
  const secondToken = options.url
    ? "Under Basic Information, copy the Signing Secret into .env as SLACK_SIGNING_SECRET."
    : "Under Basic Information, make an app-level token with connections:write. Put it in .env as SLACK_APP_TOKEN.";
  // Terminals end a link at an apostrophe.
  const link = createAppUrl(manifest).replaceAll("'", "%27");
  console.log(JSON.stringify(manifest, null, 2));
  console.error(`
1. Open this link, pick your workspace, and create the app:

${link}

2. Under Install App, install it. Put the Bot User OAuth Token in .env as SLACK_BOT_TOKEN.
3. ${secondToken}
4. Start Bobbin again, invite the app to a channel, and mention it.${options.url ? "" : '\n\n"bobbin init" asks for the two tokens and tries them, with no .env to edit.'}`);
}
