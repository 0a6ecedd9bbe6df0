import { byteLength } from "../../../lib/text.ts";
import { type Args, isOn, readContent, readMetadata } from "../rules/content.ts";
import { findPings } from "../rules/pings.ts";
import { type Message, SlackError } from "../types.ts";
import { wireMessage } from "../wire.ts";
import { IDS, type Workspace } from "../workspace.ts";
import type { Methods } from "./method.ts";

const MAX_UPDATE_TEXT_BYTES = 4000;

/** A post may also name a person, or a channel by its name. */
function destination(workspace: Workspace, target = ""): string {
  if (workspace.users.has(target)) return workspace.directChannel(target).id;
  const named = [...workspace.channels.values()].find(({ name }) => name === target.replace(/^#/, ""));
  return workspace.writableChannel(named?.id ?? target).id;
}

function ownMessage(workspace: Workspace, args: Args, errorCode: string): Message {
  const message = workspace.message(workspace.writableChannel(args.channel).id, args.ts);
  if (message.user !== IDS.botUser) throw new SlackError(errorCode);
  return message;
}

/** A markdown block is stored as rich text. */
function isRich({ blocks = [] }: Partial<Message>): boolean {
  return blocks.some(({ type }) => type === "rich_text" || type === "markdown");
}

function written(workspace: Workspace, message: Message, warning: string | undefined): object {
  const { channel, ts, metadata } = message;
  const warnings = warning && { warning, response_metadata: { warnings: [warning] } };
  return { channel, ts, message: { ...wireMessage(workspace, message), metadata }, ...warnings };
}

export const chatMethods: Methods = {
  "chat.postMessage": {
    scope: "chat:write",
    perMinute: 60,
    burst: 3,
    perChannel: true,
    run(args, workspace) {
      const channel = destination(workspace, args.channel);
      const content = readContent(args);
      const { metadata, warning } = readMetadata(args);
      const pings = findPings(content, isOn(args.link_names) || args.parse === "full");
      const message = workspace.post({
        ...content,
        channel,
        thread_ts: args.thread_ts,
        user: IDS.botUser,
        metadata,
        pings,
      });
      return written(workspace, message, warning);
    },
  },
  "chat.update": {
    scope: "chat:write",
    perMinute: 50,
    run(args, workspace) {
      const message = ownMessage(workspace, args, "cant_update_message");
      if (byteLength(args.text ?? "") > MAX_UPDATE_TEXT_BYTES) throw new SlackError("msg_too_long");
      const content = readContent(args);
      if (isRich(message) && content.blocks?.length && !isRich(content)) throw new SlackError("block_mismatch");
      const { metadata = message.metadata, warning } = readMetadata(args);
      workspace.edit(message, { ...content, metadata });
      return written(workspace, message, warning);
    },
  },
  "chat.delete": {
    scope: "chat:write",
    perMinute: 50,
    run(args, workspace) {
      workspace.delete(ownMessage(workspace, args, "cant_delete_message"));
      return { channel: args.channel, ts: args.ts };
    },
  },
  "chat.postEphemeral": {
    scope: "chat:write",
    perMinute: 100,
    run(args, workspace) {
      const { id: channel, members } = workspace.writableChannel(args.channel);
      if (!members.has(args.user ?? "")) throw new SlackError("user_not_in_channel");
      const draft = { ...readContent(args), channel, thread_ts: args.thread_ts, user: IDS.botUser };
      return { message_ts: workspace.post({ ...draft, visibleTo: args.user }).ts };
    },
  },
};
