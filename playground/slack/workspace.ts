import { randomBytes } from "node:crypto";
import { EventEmitter } from "node:events";
import type { SlackSettings } from "./options.ts";
import { findPings } from "./rules/pings.ts";
import { type Channel, type ChannelKind, type Message, SlackError, type StoredFile, type User } from "./types.ts";
import { Views } from "./views.ts";

/** What every new workspace holds. */
export const IDS = {
  team: "T0PLAYGROUND",
  otherTeam: "T0ELSEWHERE",
  app: "A0BOBBINAPP",
  bot: "B0BOBBINBOT",
  botUser: "U0BOBBINBOT",
  you: "U0YOURSELF",
  teammate: "U0TEAMMATE",
  outsider: "U0OUTSIDER",
  alertBot: "B0ALERTBOT",
  alertBotUser: "U0ALERTBOT",
  general: "C0GENERAL",
} as const;

export const newId = (prefix: string): string => prefix + randomBytes(5).toString("hex").toUpperCase();

export type Draft = Pick<Message, "channel" | "user" | "text"> & Partial<Message>;

interface WorkspaceEvents {
  posted: [Message];
  edited: [message: Message, before: Message];
  deleted: [Message];
  /** Anything that a person could see has changed. */
  changed: [];
}

/** The stand-in's whole state, in memory. */
export class Workspace extends EventEmitter<WorkspaceEvents> {
  readonly settings: SlackSettings;
  readonly botToken = `xoxb-playground-${newId("")}`;
  readonly appToken = `xapp-playground-${newId("")}`;
  readonly signingSecret = randomBytes(16).toString("hex");
  readonly users = new Map<string, User>();
  readonly channels = new Map<string, Channel>();
  /** The handles of user groups, by id. */
  readonly groups = new Map<string, string>();
  readonly files = new Map<string, StoredFile>();
  readonly views = new Views();
  /** Native agent statuses, by `<channel>:<thread_ts>`. */
  readonly statuses = new Map<string, string>();
  /** Oldest first, ephemeral ones included. */
  readonly messages: Message[] = [];
  /** Known once the server listens. */
  url = "";
  #lastMicros = 0;

  constructor(settings: SlackSettings) {
    super();
    this.settings = settings;
    this.addUser({ id: IDS.botUser, name: "Bobbin", botId: IDS.bot });
    this.addUser({ id: IDS.you, name: "You" });
    this.addUser({ id: IDS.teammate, name: "Teammate" });
    this.addUser({ id: IDS.outsider, name: "Outsider", team: IDS.otherTeam });
    this.addUser({ id: IDS.alertBotUser, name: "Alerts", botId: IDS.alertBot });
    this.addChannel({ id: IDS.general, name: "general" });
  }

  addUser(fields: Partial<User> & { name: string }): User {
    const user = { id: newId("U"), team: IDS.team, ...fields };
    this.users.set(user.id, user);
    return user;
  }

  /** Its members are everyone so far, the bot included, unless `members` is given. */
  addChannel(fields: { id?: string; name?: string; kind?: ChannelKind; members?: string[] } = {}): Channel {
    const { kind = "channel", id = newId(kind === "im" ? "D" : "C"), name = id.toLowerCase() } = fields;
    const channel = { id, name, kind, members: new Set(fields.members ?? this.users.keys()), archived: false };
    this.channels.set(id, channel);
    return channel;
  }

  /** The direct conversation between the bot and a user. */
  directChannel(user: string): Channel {
    const known = [...this.channels.values()].find(({ kind, members }) => kind === "im" && members.has(user));
    return known ?? this.addChannel({ kind: "im", members: [user, IDS.botUser] });
  }

  user(id: string | undefined): User {
    const user = this.users.get(id ?? "");
    if (!user) throw new SlackError("user_not_found");
    return user;
  }

  /** A private conversation that the bot is not in does not exist for it. */
  visibleChannel(id: string | undefined): Channel {
    const channel = this.channels.get(id ?? "");
    if (channel && (channel.kind === "channel" || channel.members.has(IDS.botUser))) return channel;
    throw new SlackError("channel_not_found");
  }

  joinedChannel(id: string | undefined): Channel {
    const channel = this.visibleChannel(id);
    if (!channel.members.has(IDS.botUser)) throw new SlackError("not_in_channel");
    return channel;
  }

  writableChannel(id: string | undefined): Channel {
    const channel = this.joinedChannel(id);
    if (channel.archived) throw new SlackError("is_archived");
    return channel;
  }

  requireScope(needed: string): void {
    const { scopes } = this.settings;
    if (!scopes.includes(needed)) throw new SlackError("missing_scope", { needed, provided: scopes.join(",") });
  }

  find(channel: string | undefined, ts: string | undefined): Message | undefined {
    return this.messages.findLast((message) => message.ts === ts && message.channel === channel && !message.visibleTo);
  }

  message(channel: string | undefined, ts: string | undefined): Message {
    const message = this.find(channel, ts);
    if (!message) throw new SlackError("message_not_found");
    return message;
  }

  replies({ channel, ts }: Pick<Message, "channel" | "ts">): Message[] {
    return this.messages.filter((reply) => reply.thread_ts === ts && reply.channel === channel && !reply.visibleTo);
  }

  nextTs(): string {
    this.#lastMicros = Math.max(this.#lastMicros + 1, Date.now() * 1000);
    return String(this.#lastMicros).replace(/\d{6}$/, ".$&");
  }

  /** As in Slack, a reply to a message that is gone lands in the channel. */
  post(draft: Draft): Message {
    const parent = draft.thread_ts ? this.find(draft.channel, draft.thread_ts) : undefined;
    const thread_ts = parent?.thread_ts ?? parent?.ts;
    const message = { files: [], reactions: [], pings: findPings(draft), ...draft, thread_ts, ts: this.nextTs() };
    this.messages.push(message);
    this.emit("posted", message);
    this.emit("changed");
    return message;
  }

  edit(message: Message, changes: Partial<Message>): void {
    const before = { ...message };
    Object.assign(message, changes);
    message.pings = [...new Set([...before.pings, ...findPings(message)])];
    this.emit("edited", message, before);
    this.emit("changed");
  }

  delete(message: Message): void {
    const index = this.messages.indexOf(message);
    if (index < 0) return;
    this.messages.splice(index, 1);
    this.emit("deleted", message);
    this.emit("changed");
  }
}
