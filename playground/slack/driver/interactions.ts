import { allNodes } from "../block-tree.ts";
import type { Events } from "../delivery/events.ts";
import type { Ack, Transport } from "../delivery/transport.ts";
import type { ResponseUrls } from "../response-urls.ts";
import { toArgs } from "../rules/content.ts";
import type { Block, Message } from "../types.ts";
import { wireMessage } from "../wire.ts";
import { IDS, newId, type Workspace } from "../workspace.ts";
import { compose } from "./compose.ts";
import type { MessageRef } from "./messages.ts";
import { createViewDriver, type ViewDriver } from "./views.ts";

interface Actor {
  user?: string;
}

/** Commands, shortcuts and clicks. None is retried, and each resolves with the app's ack. */
export interface InteractionDriver extends ViewDriver {
  /** `line` is as typed, such as `/goal tidy up`. Slack has no commands inside threads. */
  command(line: string, options?: Actor & { channel?: string }): Promise<Ack>;
  shortcut(callbackId: string, message: MessageRef, options?: Actor): Promise<Ack>;
  /** `control` is an action id or a label. `blockId` tells apart controls that share one. */
  click(message: MessageRef, control: string, options?: Actor & { blockId?: string }): Promise<Ack>;
}

type Payload = Record<string, unknown>;

function findControl(message: Message, name: string, blockId?: string): { block_id?: string; element: Block } {
  for (const block of message.blocks ?? []) {
    if (blockId && block.block_id !== blockId) continue;
    const element = allNodes(block).find(({ action_id, text }) => action_id === name || (text as Block)?.text === name);
    if (element) return { block_id: block.block_id, element };
  }
  throw new Error(`The message has no control named ${name}.`);
}

export function createInteractionDriver(
  workspace: Workspace,
  transport: Transport,
  responseUrls: ResponseUrls,
  events: Events,
): InteractionDriver {
  const trigger = (user: string): string => workspace.views.issueTrigger(`${workspace.nextTs()}.${newId("")}`, user);

  function requireColleague(user: string): void {
    if (workspace.user(user).team !== IDS.team) throw new Error("Outsiders cannot use an app's commands or shortcuts.");
  }

  function interact(userId: string, fields: Payload): Promise<Ack> {
    const { id, name, team } = workspace.user(userId);
    const user = { id, username: name.toLowerCase(), name: name.toLowerCase(), team_id: team };
    const common = { api_app_id: IDS.app, team: { id: IDS.team, domain: "playground" }, user, trigger_id: trigger(id) };
    return transport.send({ type: "interactive", payload: { ...common, ...fields } });
  }

  function seenBy(user: string, { channel, ts }: MessageRef): Message {
    const ephemeral = workspace.messages.find((message) => message.ts === ts && message.visibleTo === user);
    return ephemeral ?? workspace.message(channel, ts);
  }

  function placeOf(message: Message): Payload {
    const { channel, ts, thread_ts, visibleTo, metadata } = message;
    return {
      channel: { id: channel, name: workspace.channels.get(channel)?.name },
      container: { type: "message", message_ts: ts, thread_ts, channel_id: channel, is_ephemeral: !!visibleTo },
      // Slack keeps no copy of an ephemeral message, so it cannot send one.
      message: visibleTo ? undefined : { ...wireMessage(workspace, message), metadata },
    };
  }

  return {
    ...createViewDriver(workspace, events, interact),
    async command(line, { user = IDS.you, channel = IDS.general } = {}) {
      requireColleague(user);
      const [, command, typed = ""] = line.match(/^(\S*)\s*(.*)$/s) ?? [];
      const payload = {
        command,
        text: compose(typed).text,
        api_app_id: IDS.app,
        team_id: IDS.team,
        channel_id: channel,
        channel_name: workspace.channels.get(channel)?.name,
        user_id: user,
        user_name: workspace.user(user).name.toLowerCase(),
        response_url: responseUrls.issue({ channel, user }),
        trigger_id: trigger(user),
      };
      const ack = await transport.send({ type: "slash_commands", payload });
      if (ack.ok && (ack.body?.text || ack.body?.blocks)) responseUrls.respond({ channel, user }, toArgs(ack.body));
      return ack;
    },
    async shortcut(callback_id, ref, { user = IDS.you } = {}) {
      requireColleague(user);
      const { channel, message } = placeOf(workspace.message(ref.channel, ref.ts));
      const response_url = responseUrls.issue({ channel: ref.channel, user });
      const times = { message_ts: ref.ts, action_ts: workspace.nextTs() };
      return interact(user, { type: "message_action", callback_id, channel, message, response_url, ...times });
    },
    async click(ref, control, { user = IDS.you, blockId } = {}) {
      const message = seenBy(user, ref);
      const { block_id, element } = findControl(message, control, blockId);
      const { type, action_id, text, value } = element;
      return interact(user, {
        type: "block_actions",
        ...placeOf(message),
        response_url: responseUrls.issue({ channel: message.channel, user, source: message }),
        actions: [{ type, block_id, action_id, text, value, action_ts: workspace.nextTs() }],
      });
    },
  };
}
