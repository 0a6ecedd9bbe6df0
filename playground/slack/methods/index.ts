import { SlackError } from "../types.ts";
import { wireUser } from "../wire.ts";
import { IDS } from "../workspace.ts";
import { chatMethods } from "./chat.ts";
import { conversationMethods } from "./conversations.ts";
import { fileMethods } from "./files.ts";
import type { Methods } from "./method.ts";
import { reactionMethods } from "./reactions.ts";
import { userMethods } from "./users.ts";
import { viewMethods } from "./views.ts";

const AGENT_STATUSES = ["processing", "active", "suspended", "closed"];

export const METHODS: Methods = {
  ...chatMethods,
  ...conversationMethods,
  ...fileMethods,
  ...reactionMethods,
  ...userMethods,
  ...viewMethods,
  "auth.test": {
    perMinute: 600,
    run: () => ({
      url: "https://playground.slack.com/",
      team: "Playground",
      team_id: IDS.team,
      user: "bobbin",
      user_id: IDS.botUser,
      bot_id: IDS.bot,
    }),
  },
  "usergroups.list": {
    scope: "usergroups:read",
    perMinute: 20,
    run: (_args, { groups }) => ({ usergroups: [...groups].map(([id, handle]) => ({ id, handle, name: handle })) }),
  },
  "users.info": {
    scope: "users:read",
    perMinute: 100,
    run: (args, workspace) => ({ user: wireUser(workspace, workspace.user(args.user)) }),
  },
  "apps.connections.open": {
    appLevel: true,
    perMinute: 50,
    run: (_args, { url, appToken }) => ({ url: `${url.replace("http", "ws")}/link?ticket=${appToken}` }),
  },
  "agents.sessions.setStatus": {
    scope: "assistant:write",
    perMinute: 50,
    run({ channel_id, thread_ts, status = "" }, workspace) {
      if (!workspace.settings.agentStatus) throw new SlackError("feature_disabled");
      if (!AGENT_STATUSES.includes(status)) throw new SlackError("invalid_arguments");
      if (!workspace.find(workspace.joinedChannel(channel_id).id, thread_ts)) throw new SlackError("thread_not_found");
      workspace.statuses.set(`${channel_id}:${thread_ts}`, status);
      workspace.emit("changed");
      return {};
    },
  },
};
