export interface PlaygroundSlackOptions {
  port?: number;
  /** Delivers over Socket Mode, and puts an app token in `env`. The default is signed HTTP. */
  socketMode?: boolean;
  /** At 10, rate limits refill and retries come ten times sooner. The 3 s allowed for an ack never shrinks. */
  timeScale?: number;
  rateLimits?: boolean;
  /** The bot token's scopes. */
  scopes?: string[];
  /** The events that the app subscribes to. */
  events?: string[];
  /** Whether `agents.sessions.setStatus` works. Otherwise it gives `feature_disabled`. */
  agentStatus?: boolean;
  /** The most items in a page, whatever `limit` asks for. */
  pageSize?: number;
}

/** All but `port` and `socketMode` may be changed while the stand-in runs. */
export type SlackSettings = Required<PlaygroundSlackOptions>;

const CONVERSATION_SCOPES = ["channels", "groups", "im", "mpim"].flatMap((kind) => [`${kind}:history`, `${kind}:read`]);

export function withDefaults(options: PlaygroundSlackOptions): SlackSettings {
  return {
    port: 0,
    socketMode: false,
    timeScale: 1,
    rateLimits: true,
    scopes: [
      ...CONVERSATION_SCOPES,
      "app_mentions:read",
      "assistant:write",
      "chat:write",
      "commands",
      "files:read",
      "files:write",
      "reactions:write",
      "usergroups:read",
      "users:read",
      "users:read.email",
    ],
    events: [
      "app_home_opened",
      "app_mention",
      "member_joined_channel",
      "member_left_channel",
      "user_change",
      "message.channels",
      "message.groups",
      "message.im",
      "message.mpim",
      "agent_session_stopped",
    ],
    agentStatus: true,
    pageSize: 100,
    ...options,
  };
}
