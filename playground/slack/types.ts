/** A block, an element or a text object. One loose shape serves them all; rules/blocks.ts says what is valid. */
export interface Block {
  type: string;
  text?: string | Block;
  elements?: Block[];
  accessory?: Block;
  fields?: Block[];
  block_id?: string;
  action_id?: string;
  value?: string;
  [field: string]: unknown;
}

export interface User {
  id: string;
  name: string;
  team: string;
  /** Set for a bot's user. */
  botId?: string;
  guest?: "single" | "multi";
  admin?: boolean;
  deleted?: boolean;
  timezone?: string;
  email?: string;
}

export type ChannelKind = "channel" | "group" | "im" | "mpim";

export interface Channel {
  id: string;
  name: string;
  /** `group` is a private channel, and `mpim` a group DM. */
  kind: ChannelKind;
  members: Set<string>;
  archived: boolean;
  topic?: string;
  /** With another organisation, through Slack Connect. */
  shared?: boolean;
}

export interface StoredFile {
  id: string;
  name: string;
  title: string;
  mimetype: string;
  size: number;
  /** Missing until an upload's bytes have come. */
  bytes?: Buffer;
  /** Arrives as a stub that needs `files.info`, as in Slack Connect. */
  stub?: boolean;
  completed: boolean;
  snippetType?: string;
  /** Fields of a special kind of file, such as a canvas or an email, in place of the usual ones. */
  wire?: object;
}

export interface Message {
  channel: string;
  ts: string;
  thread_ts?: string;
  user: string;
  subtype?: string;
  text: string;
  blocks?: Block[];
  attachments?: object[];
  metadata?: { event_type: string; event_payload: Record<string, unknown> };
  edited?: { user: string; ts: string };
  files: StoredFile[];
  reactions: { name: string; users: string[] }[];
  /** Whom any version of this message would notify: user ids, group ids, `here`, `channel` or `everyone`. */
  pings: string[];
  /** The one person who sees an ephemeral message. */
  visibleTo?: string;
}

/** A refusal, which the Web API sends as `{ok: false, error}`. */
export class SlackError extends Error {
  override readonly name = "SlackError";
  readonly details: object;

  constructor(code: string, details: object = {}) {
    super(code);
    this.details = details;
  }
}
