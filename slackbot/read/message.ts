import { type SlackFile, slackFile } from "../slack/download.ts";
import type { SlackMessage } from "../slack/message.ts";
import { forwardedIn, readAttachment } from "./attachments.ts";
import { readBlocks } from "./blocks.ts";
import { readFileCard, withTranscript } from "./files.ts";
import { type Names, readMrkdwn } from "./inline.ts";
import { joinFilled, listOf, stringOf } from "./json.ts";

export interface Reading {
  /** What the author wrote. Only this can hold a flag or a command. */
  own: string;
  /** Forwarded messages, previews, an app's attachments, what Slack shows beside files, and reactions. */
  attached: string;
  files: SlackFile[];
}

export function readMessage(message: SlackMessage, names: Names): Reading {
  const attachments = listOf(message.attachments);
  const holders = [message, ...attachments, ...attachments.flatMap(forwardedIn)];
  const listed = holders.flatMap((holder) => listOf(holder.files));
  const files = [...new Map(listed.map((file) => [file.id, file])).values()];
  return {
    own: readBlocks(message.blocks, names) || readMrkdwn(message.text ?? "", names),
    attached: joinFilled(
      [
        ...attachments.map((attachment) => readAttachment(attachment, names)),
        ...files.map(readFileCard),
        readReactions(message),
      ],
      "\n\n",
    ),
    files: files.flatMap(withTranscript).flatMap((file) => slackFile.safeParse(file).data ?? []),
  };
}

/** A message as one text, for where its files are only named. */
export function asText({ own, attached, files }: Reading): string {
  return joinFilled([own, attached, ...files.map((file) => `[file: ${file.name ?? "unnamed"}, id ${file.id}]`)]);
}

/** People agree, vote and mark things done with these. Bobbin's own 👀 says nothing. */
function readReactions({ reactions }: SlackMessage): string {
  const shown = listOf(reactions)
    .filter(({ name, count }) => name !== "eyes" || count !== 1)
    .map(({ name, count }) => `:${stringOf(name)}: ${stringOf(count)}`);
  return shown.length > 0 ? `[reactions: ${shown.join(", ")}]` : "";
}
