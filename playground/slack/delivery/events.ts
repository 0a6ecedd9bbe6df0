import { setMaxListeners } from "node:events";
import { pause } from "../../../lib/timing.ts";
import type { Message } from "../types.ts";
import { KIND_NAMES, wireMessage } from "../wire.ts";
import { IDS, newId, type Workspace } from "../workspace.ts";
import type { Ack, Envelope, Transport } from "./transport.ts";

const RETRY_DELAYS_MS = [0, 60_000, 300_000];

export type SlackEvent = Record<string, unknown> & { type: string };

export interface Delivery {
  /** True once every event was acked, and false if Slack gave up on one. */
  acked: Promise<boolean>;
  /** Sends the same events once more, marked as a retry. */
  redeliver(): Promise<Ack[]>;
}

/** The Events API: what an app is told, and Slack's retries. */
export class Events {
  readonly #workspace: Workspace;
  readonly #transport: Transport;
  readonly #closing = new AbortController();

  constructor(workspace: Workspace, transport: Transport) {
    this.#workspace = workspace;
    this.#transport = transport;
    setMaxListeners(0, this.#closing.signal);
    // An app hears of its own messages too.
    const echo = (message: Message, events: () => SlackEvent[]): void => {
      if (message.user === IDS.botUser && !message.visibleTo) void this.deliver(events());
    };
    workspace.on("posted", (message) => echo(message, () => this.messageEvents(message)));
    workspace.on("edited", (message, before) => echo(message, () => this.changeEvents(message, before)));
    workspace.on("deleted", (message) => echo(message, () => this.deleteEvents(message)));
  }

  messageEvents(message: Message): SlackEvent[] {
    return this.#inChannel(message.channel, wireMessage(this.#workspace, message));
  }

  mentionEvents(message: Message): SlackEvent[] {
    const channel = this.#workspace.channels.get(message.channel);
    const heard = channel?.kind !== "im" && channel?.members.has(IDS.botUser);
    if (!heard || !message.text.includes(`<@${IDS.botUser}>`)) return [];
    const { subtype: _subtype, ...fields } = wireMessage(this.#workspace, message);
    return this.ifSubscribed({ ...fields, type: "app_mention", channel: message.channel, event_ts: message.ts });
  }

  changeEvents(message: Message, before: Message): SlackEvent[] {
    return this.#inChannel(message.channel, {
      subtype: "message_changed",
      hidden: true,
      ts: this.#workspace.nextTs(),
      message: wireMessage(this.#workspace, message),
      previous_message: wireMessage(this.#workspace, before),
    });
  }

  deleteEvents(message: Message): SlackEvent[] {
    return this.#inChannel(message.channel, {
      subtype: "message_deleted",
      hidden: true,
      ts: this.#workspace.nextTs(),
      deleted_ts: message.ts,
      previous_message: wireMessage(this.#workspace, message),
    });
  }

  ifSubscribed(event: SlackEvent, subscription = event.type): SlackEvent[] {
    return this.#workspace.settings.events.includes(subscription) ? [event] : [];
  }

  /** Resolves once each event has been tried once, in order. Retries go on behind. */
  async deliver(events: SlackEvent[], { loseFirstTry = false } = {}): Promise<Delivery> {
    const envelopes = events.map((event) => this.#wrap(event));
    const outcomes: Promise<boolean>[] = [];
    for (const envelope of envelopes) {
      const first: Ack = loseFirstTry ? { ok: false, reason: "http_timeout" } : await this.#transport.send(envelope);
      outcomes.push(this.#retryUntilAcked(envelope, first));
    }
    const retry = { number: 1, reason: "http_timeout" };
    return {
      acked: Promise.all(outcomes).then((acked) => acked.every(Boolean)),
      redeliver: () => Promise.all(envelopes.map((envelope) => this.#transport.send({ ...envelope, retry }))),
    };
  }

  close(): void {
    this.#closing.abort();
  }

  async #retryUntilAcked(envelope: Envelope, first: Ack): Promise<boolean> {
    let ack = first;
    for (const [index, delayMs] of RETRY_DELAYS_MS.entries()) {
      if (ack.ok || ack.noRetry) break;
      await pause(delayMs / this.#workspace.settings.timeScale, this.#closing.signal);
      if (this.#closing.signal.aborted) break;
      ack = await this.#transport.send({ ...envelope, retry: { number: index + 1, reason: ack.reason } });
    }
    return ack.ok;
  }

  #inChannel(id: string, fields: Record<string, unknown>): SlackEvent[] {
    const channel = this.#workspace.channels.get(id);
    if (!channel?.members.has(IDS.botUser)) return [];
    const event = { ...fields, type: "message", channel: id, channel_type: channel.kind, event_ts: fields.ts };
    return this.ifSubscribed(event, `message.${KIND_NAMES[channel.kind]}`);
  }

  #wrap(event: SlackEvent): Envelope {
    const payload = {
      type: "event_callback",
      team_id: IDS.team,
      api_app_id: IDS.app,
      event,
      event_id: newId("Ev"),
      event_time: Math.floor(Date.now() / 1000),
      authorizations: [{ enterprise_id: null, team_id: IDS.team, user_id: IDS.botUser, is_bot: true }],
      is_ext_shared_channel: (event.user_team ?? IDS.team) !== IDS.team,
    };
    return { type: "events_api", payload };
  }
}
