import type { SlackMessage } from "../slack/message.ts";
import type { Listener } from "../work/whisper.ts";

interface From extends Listener {
  /** The person's own workspace, where Slack gave it. */
  team?: string;
}

export interface InThread extends From {
  threadTs: string;
}

export interface Said extends InThread {
  kind: "message";
  /** False for a message that only a followed thread brings. */
  addressed: boolean;
  message: SlackMessage;
}

export interface SlashCommand extends From {
  kind: "command";
  command: string;
  text: string;
}

export interface Click extends From {
  kind: "click";
  action: string;
  value: string;
  message?: SlackMessage;
  /** They have seen whose words they are about to run. */
  isConfirmed?: boolean;
}

/** The payload of an inbox item. It is stored, so a newer slackbot must still read an older one's. */
export type Inbound = Said | SlashCommand | Click | (InThread & { kind: "stop" | "release_shortcut" });
