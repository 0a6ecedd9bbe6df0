import type { Environment } from "../lib/settings.ts";
import { errorMessage } from "../lib/text.ts";
import { NAME_LISTS, readSlackbotSettings } from "./settings.ts";

export const REQUIRED_SCOPES = [
  "app_mentions:read",
  "channels:history",
  "channels:read",
  "chat:write",
  "commands",
  "files:read",
  "files:write",
  "groups:history",
  "groups:read",
  "im:history",
  "im:read",
  "mpim:history",
  "mpim:read",
  "reactions:write",
  "users:read",
] as const;

/** The first release's manifest lacked this, so its absence shows an app whose events and commands are old too. */
export const NEWER_SCOPE = "usergroups:read";

export const EMAIL_SCOPE = "users:read.email";

export interface SlackCheck {
  /** `unset`: Slack is not connected, which is allowed. `outdated`: the app works, but not in full. */
  status: "ok" | "unset" | "outdated" | "failed";
  message: string;
  /** How to mend it. */
  fix?: string;
}

interface Answer {
  ok: boolean;
  error?: string;
  team?: string;
  user?: string;
  scopes: string[];
}

/** Asks Slack whether the tokens work and the app has its scopes. */
export async function checkSlack(env: Environment): Promise<SlackCheck> {
  const { SLACK_BOT_TOKEN, SLACK_APP_TOKEN, SLACK_API_URL = "https://slack.com/api/" } = readSlackbotSettings(env);
  if (!SLACK_BOT_TOKEN) {
    const fix = "Run `bobbin slack manifest`, create the app, and set SLACK_BOT_TOKEN and SLACK_APP_TOKEN.";
    return { status: "unset", message: "Slack is not connected.", fix };
  }
  const failed = (message: string, fix: string): SlackCheck => ({ status: "failed", message, fix });
  try {
    const bot = await ask(SLACK_API_URL, "auth.test", SLACK_BOT_TOKEN);
    if (!bot.ok) {
      const fix = "Copy the Bot User OAuth Token (xoxb-…) from the app's OAuth & Permissions page.";
      return failed(`Slack refuses SLACK_BOT_TOKEN (${bot.error}).`, fix);
    }
    const missing = REQUIRED_SCOPES.filter((scope) => !bot.scopes.includes(scope));
    if (missing.length > 0) {
      const fix = "Add them on the app's OAuth & Permissions page, then reinstall the app.";
      return failed(`The Slack app lacks these scopes: ${missing.join(", ")}.`, fix);
    }
    if (env.BOBBIN_OIDC_ISSUER && !bot.scopes.includes(EMAIL_SCOPE)) {
      const message = `The Slack app lacks ${EMAIL_SCOPE}, so people who sign in by OpenID Connect are not matched with their Slack accounts.`;
      return failed(message, "Add it on the app's OAuth & Permissions page, then reinstall the app.");
    }
    const app = SLACK_APP_TOKEN && (await ask(SLACK_API_URL, "apps.connections.open", SLACK_APP_TOKEN));
    if (app && !app.ok) {
      const fix = "Make an app-level token (xapp-…) with connections:write on the app's Basic Information page.";
      return failed(`Slack refuses SLACK_APP_TOKEN (${app.error}).`, fix);
    }
    // Slack's libraries are large, so they are loaded only when there is a name to look up.
    const unknown = /[#@]/.test(NAME_LISTS.map((name) => env[name]).join() + env.BOBBIN_OPERATOR_CHANNEL)
      ? await (await import("./check-names.ts")).checkNames(env)
      : [];
    if (unknown.length > 0) return failed(unknown.join(" "), "Correct the name, or give the id.");
    const message = `@${bot.user} in ${bot.team}, by ${app ? "Socket Mode" : "a public URL"}`;
    if (bot.scopes.includes(NEWER_SCOPE)) return { status: "ok", message };
    return {
      status: "outdated",
      message: `${message}. Its manifest needs renewing, for replies without a mention, /setup, /signin, the App Home, and to hear at once when someone leaves a channel.`,
      fix: "Paste what `bobbin slack manifest` prints into the app's App Manifest page, then reinstall the app.",
    };
  } catch (error) {
    const cause = errorMessage((error as Error).cause ?? error);
    return failed(
      `Slack cannot be reached (${cause}).`,
      "Check this machine's network, and SLACK_API_URL if it is set.",
    );
  }
}

async function ask(apiUrl: string, method: string, token: string): Promise<Answer> {
  if (/[^\x21-\x7e]/.test(token)) return { ok: false, error: "it holds a space or a special character", scopes: [] };
  const response = await fetch(`${apiUrl.replace(/\/+$/, "")}/${method}`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(10_000),
  });
  if (!response.ok) throw new Error(`status ${response.status}`);
  const scopes = response.headers.get("x-oauth-scopes")?.split(/\s*,\s*/) ?? [];
  return { ...((await response.json()) as Answer), scopes };
}
