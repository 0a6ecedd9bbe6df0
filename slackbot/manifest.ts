import { type Environment, readSettings, SetupError } from "../lib/settings.ts";
import { EMAIL_SCOPE, NEWER_SCOPE, REQUIRED_SCOPES } from "./check.ts";
import { slackbotSettings } from "./settings.ts";

export const RELEASE_SHORTCUT = "release_thread";

/** Those that are known. Slack refuses a whole manifest for one of them, and does not say which. */
const SLACKS_OWN_COMMANDS =
  /^\/(active|apps|archive|away|collapse|dm|dnd|expand|feed|feedback|invite|join|leave|me|msg|mute|open|remind|remove|rename|search|shortcuts|shrug|status|topic|who)$/;

export interface ManifestOptions {
  /** For the names of the commands, and whether threads are followed. */
  env?: Environment;
  name?: string;
  /** The slackbot's public address. Without one, the app uses Socket Mode. */
  url?: string;
  /** Declares the app an agent, for Slack's own status line and Stop button. Not every workspace has them. */
  agent?: boolean;
}

export function slackManifest({ env = {}, name = "Bobbin", url, agent = false }: ManifestOptions = {}): object {
  const settings = readSettings(slackbotSettings, env);
  for (const [setting, value] of Object.entries(settings)) {
    if (setting.endsWith("_COMMAND") && SLACKS_OWN_COMMANDS.test(String(value)))
      throw new SetupError(`The setting ${setting} cannot be ${value}, which is one of Slack's own commands.`);
  }
  const at = (field: string, path: string): object =>
    url ? { [field]: `${url.replace(/\/+$/, "")}/api/slack/${path}` } : {};
  // Slack allows no other characters in a bot's name.
  const handle =
    name
      .toLowerCase()
      .match(/[a-z0-9._-]+/g)
      ?.join("-") ?? "bobbin";
  const description = "The coding agent that your team shares";
  return {
    display_information: { name, description },
    features: {
      bot_user: { display_name: handle, always_online: true },
      app_home: { home_tab_enabled: true, messages_tab_enabled: true, messages_tab_read_only_enabled: false },
      ...(agent && { agent_view: { agent_description: description } }),
      slash_commands: [
        {
          command: settings.BOBBIN_SLACK_GOAL_COMMAND,
          description: "Work on a goal in a new thread, or list this channel's goals",
          usage_hint: "[objective]",
          should_escape: true,
          ...at("url", "commands"),
        },
        {
          command: settings.BOBBIN_SLACK_RELEASE_COMMAND,
          description: "Stop a thread's work and free its sandbox",
          usage_hint: "[link to the thread]",
          should_escape: true,
          ...at("url", "commands"),
        },
        ...[
          {
            command: settings.BOBBIN_SLACK_SETUP_COMMAND,
            description: "Choose this channel's repository, agent and alerts",
          },
          {
            command: "/memory",
            description: "See and edit what is remembered here",
            usage_hint: "[add|edit|forget] …",
          },
          {
            command: "/signin",
            description: "Get your own link to see the work in a browser",
            usage_hint: "[link to a thread]",
          },
          { command: "/connections", description: "Connect or disconnect your own accounts" },
        ]
          // The two commands above may have been given these names before these existed.
          .filter(
            ({ command }) =>
              command !== settings.BOBBIN_SLACK_GOAL_COMMAND && command !== settings.BOBBIN_SLACK_RELEASE_COMMAND,
          )
          .map((command) => ({ ...command, should_escape: true, ...at("url", "commands") })),
      ],
      shortcuts: [
        {
          name: "Release thread",
          type: "message",
          callback_id: RELEASE_SHORTCUT,
          description: "Stop this thread's work and free its sandbox",
        },
      ],
    },
    oauth_config: {
      scopes: { bot: [...REQUIRED_SCOPES, NEWER_SCOPE, EMAIL_SCOPE, ...(agent ? ["assistant:write"] : [])] },
    },
    settings: {
      event_subscriptions: {
        ...at("request_url", "events"),
        bot_events: [
          "app_home_opened",
          "app_mention",
          "member_joined_channel",
          "member_left_channel",
          "user_change",
          "message.im",
          // Slack does not promise app_mention in group DMs.
          "message.mpim",
          ...(settings.BOBBIN_SLACK_FOLLOW_THREADS ? ["message.channels", "message.groups"] : []),
          ...(agent ? ["agent_session_stopped"] : []),
        ],
      },
      interactivity: {
        is_enabled: true,
        ...at("request_url", "actions"),
        ...at("message_menu_options_url", "options"),
      },
      socket_mode_enabled: !url,
    },
  };
}

/** Opens Slack's page for a new app with the manifest filled in. */
export function createAppUrl(manifest: object): string {
  return `https://api.slack.com/apps?new_app=1&manifest_json=${encodeURIComponent(JSON.stringify(manifest))}`;
}
