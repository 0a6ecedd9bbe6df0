import { type Args, isOn } from "../rules/content.ts";
import { type Channel, type Message, SlackError } from "../types.ts";
import { KIND_NAMES, wireChannel, wireMessage } from "../wire.ts";
import { IDS, type Workspace } from "../workspace.ts";
import type { Methods } from "./method.ts";

const TYPE_NAMES = { channel: "public_channel", group: "private_channel", im: "im", mpim: "mpim" };

/** Pages are often shorter than `limit`, so only the cursor tells a caller that there is more. */
export function page<T>(
  workspace: Workspace,
  args: Args,
  field: string,
  items: T[],
  toWire: (item: T) => unknown,
): object {
  const start = args.cursor
    ? Number(
        Buffer.from(args.cursor, "base64")
          .toString()
          .match(/^next:(\d+)$/)?.[1],
      )
    : 0;
  if (Number.isNaN(start)) throw new SlackError("invalid_cursor");
  const end = start + Math.min(Number(args.limit) || 1000, workspace.settings.pageSize);
  const has_more = end < items.length;
  const next_cursor = has_more ? Buffer.from(`next:${end}`).toString("base64") : "";
  return { [field]: items.slice(start, end).map(toWire), has_more, response_metadata: { next_cursor } };
}

function messagePage(workspace: Workspace, args: Args, messages: Message[]): object {
  return page(workspace, args, "messages", messages, (message) => ({
    ...wireMessage(workspace, message),
    ...(isOn(args.include_all_metadata) && { metadata: message.metadata }),
  }));
}

function inRange({ oldest, latest, inclusive }: Args, { ts }: Message): boolean {
  if (ts === oldest || ts === latest) return isOn(inclusive);
  return Number(ts) > Number(oldest ?? 0) && Number(ts) < (Number(latest) || Number.POSITIVE_INFINITY);
}

function permitted(workspace: Workspace, channel: Channel, access: "history" | "read"): Channel {
  workspace.requireScope(`${KIND_NAMES[channel.kind]}:${access}`);
  return channel;
}

/** Private ones are listed only if the bot is in them. */
export function listChannels(workspace: Workspace, args: Args, member?: string): object {
  const types = (args.types ?? "public_channel").split(",");
  const channels = [...workspace.channels.values()]
    .filter(({ kind, members }) => types.includes(TYPE_NAMES[kind]) && (kind === "channel" || members.has(IDS.botUser)))
    .filter(({ members }) => !member || members.has(member))
    .filter(({ archived }) => !(archived && isOn(args.exclude_archived)))
    .map((channel) => permitted(workspace, channel, "read"));
  return page(workspace, args, "channels", channels, wireChannel);
}

export const conversationMethods: Methods = {
  "conversations.replies": {
    perMinute: 50,
    run(args, workspace) {
      const root = workspace.find(permitted(workspace, workspace.joinedChannel(args.channel), "history").id, args.ts);
      if (!root) throw new SlackError("thread_not_found");
      // The root comes first whatever the range.
      return messagePage(workspace, args, [root, ...workspace.replies(root).filter((reply) => inRange(args, reply))]);
    },
  },
  "conversations.history": {
    perMinute: 50,
    run(args, workspace) {
      const { id } = permitted(workspace, workspace.joinedChannel(args.channel), "history");
      const topLevel = workspace.messages.filter((each) => each.channel === id && !each.thread_ts && !each.visibleTo);
      return messagePage(workspace, args, topLevel.filter((message) => inRange(args, message)).reverse());
    },
  },
  "conversations.info": {
    perMinute: 50,
    run: (args, workspace) => ({
      channel: wireChannel(permitted(workspace, workspace.visibleChannel(args.channel), "read")),
    }),
  },
  "conversations.members": {
    perMinute: 100,
    run(args, workspace) {
      const { members } = permitted(workspace, workspace.visibleChannel(args.channel), "read");
      return page(workspace, args, "members", [...members], String);
    },
  },
  "conversations.list": { perMinute: 20, run: (args, workspace) => listChannels(workspace, args) },
};
