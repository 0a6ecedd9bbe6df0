import type { Channel, Message, StoredFile, User } from "./types.ts";
import { IDS, type Workspace } from "./workspace.ts";

/** How scopes and event subscriptions name each kind of conversation. */
export const KIND_NAMES = { channel: "channels", group: "groups", im: "im", mpim: "mpim" } as const;

export function wireMessage(workspace: Workspace, message: Message): Record<string, unknown> {
  const { ts, thread_ts, user, subtype, text, blocks, attachments, edited, files, reactions } = message;
  const author = workspace.user(user);
  const replies = thread_ts ? [] : workspace.replies(message);
  return {
    type: "message",
    ...{ ts, thread_ts, user, subtype, text, blocks, attachments, edited },
    team: author.team,
    user_team: author.team,
    ...(author.botId && { bot_id: author.botId, bot_profile: { id: author.botId, name: author.name } }),
    ...(user === IDS.botUser && { app_id: IDS.app }),
    ...(replies.length > 0 && { thread_ts: ts, reply_count: replies.length, latest_reply: replies.at(-1)?.ts }),
    ...(reactions.length > 0 && { reactions: reactions.map((each) => ({ ...each, count: each.users.length })) }),
    ...(files.length > 0 && {
      files: files.map((file) =>
        file.stub ? { id: file.id, file_access: "check_file_info" } : wireFile(workspace, file),
      ),
    }),
  };
}

export function wireFile(workspace: Workspace, { id, name, title, mimetype, size, wire }: StoredFile): object {
  const url = `${workspace.url}/files/${id}/${encodeURIComponent(name)}`;
  return {
    id,
    name,
    title,
    mimetype,
    size,
    mode: "hosted",
    url_private: url,
    url_private_download: url,
    permalink: url,
    ...wire,
  };
}

export function wireUser(
  { settings }: Workspace,
  { email, guest, admin, deleted, id, name, team, botId, timezone }: User,
): object {
  return {
    id,
    team_id: team,
    name: name.toLowerCase(),
    real_name: name,
    tz: timezone,
    deleted: !!deleted,
    is_admin: !!admin,
    is_restricted: !!guest,
    is_ultra_restricted: guest === "single",
    is_bot: botId !== undefined,
    profile: {
      display_name: name,
      real_name: name,
      bot_id: botId,
      ...(settings.scopes.includes("users:read.email") && { email }),
    },
  };
}

export function wireChannel({ id, name, kind, members, archived, topic = "", shared = false }: Channel): object {
  return {
    id,
    ...(kind === "im" ? { user: [...members].find((member) => member !== IDS.botUser) } : { name }),
    is_channel: kind === "channel" || kind === "group",
    is_private: kind !== "channel",
    is_im: kind === "im",
    is_mpim: kind === "mpim",
    is_member: members.has(IDS.botUser),
    is_archived: archived,
    is_ext_shared: shared,
    topic: { value: topic },
  };
}

export function permalink({ channel, ts, thread_ts }: Pick<Message, "channel" | "ts" | "thread_ts">): string {
  const link = `https://playground.slack.com/archives/${channel}/p${ts.replace(".", "")}`;
  return thread_ts ? `${link}?thread_ts=${thread_ts}&cid=${channel}` : link;
}
