import type { ChannelSetup } from "../../protocol/api/front-ends.ts";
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
  triggerId?: string;
}

export interface Click extends From {
  kind: "click";
  action: string;
  value: string;
  triggerId?: string;
  message?: SlackMessage;
  /** They have seen whose words they are about to run. */
  isConfirmed?: boolean;
}

/** An app's message at a channel's top level, which matters if the channel watches that app. */
export interface Alert extends InThread {
  kind: "alert";
  message: SlackMessage;
}

export interface SetupSubmission extends From {
  kind: "setup";
  /** `watch` is absent if the form did not offer it. */
  setup: Partial<ChannelSetup>;
}

/** The App Home was opened, or a button on it pressed. It is in no channel. */
export interface HomeVisit extends From {
  kind: "home";
  action?: string;
  value?: string;
  triggerId?: string;
}

/** The payload of an inbox item. It is stored, so a newer slackbot must still read an older one's. */
export type Inbound =
  | Said
  | SlashCommand
  | Click
  | Alert
  | SetupSubmission
  | HomeVisit
  | (InThread & { kind: "stop" | "release_shortcut" });
