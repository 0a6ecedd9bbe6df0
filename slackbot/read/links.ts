import { parseSlackLink } from "../../protocol/api/slack-link.ts";
import type { Place, SlackMessage } from "../slack/message.ts";
import { type Fields, fieldsOf, stringOf } from "./json.ts";

const SLACK_ADDRESS = /https:\/\/[\w.-]{1,100}\.slack(?:-gov)?\.com\/[^\s<>|"]{1,500}/g;
const FILE_PATH = /\/(?:(?:docs|lists|files|canvas)\/(?:[A-Z0-9]+\/)?|files-pri\/[A-Z0-9]+-)(F[A-Z0-9]+)/;

/** The threads that a message points at, by an address or by a mention. */
export function linkedThreads(message: SlackMessage): Required<Place>[] {
  const mentioned = nodesIn(message).flatMap((node) => {
    const channel = stringOf(node.root_message_channel ?? (node.type === "message_mention" && node.channel_id));
    const threadTs = stringOf(node.root_message_ts ?? node.thread_ts ?? node.message_ts);
    return channel && threadTs ? { channel, threadTs } : [];
  });
  const all = [...addressesIn(message).flatMap((address) => parseSlackLink(address) ?? []), ...mentioned];
  return [...new Map(all.map((place) => [`${place.channel} ${place.threadTs}`, place])).values()];
}

/** The ids of the canvases, lists and other files that it points at. */
export function linkedFiles(message: SlackMessage): string[] {
  const named = nodesIn(message).map((node) =>
    stringOf(node.type === "canvas" ? node.file_id : fieldsOf(node.slack_file).id),
  );
  const addressed = addressesIn(message).map((address) => FILE_PATH.exec(address)?.[1] ?? "");
  return [...new Set([...named, ...addressed].filter(Boolean))];
}

function addressesIn(message: SlackMessage): string[] {
  const texts = [message.text, ...nodesIn(message).map(({ url }) => url)];
  return texts.flatMap((text) => stringOf(text).match(SLACK_ADDRESS) ?? []);
}

function nodesIn({ blocks }: SlackMessage): Fields[] {
  const nodes = [fieldsOf(blocks)];
  // The list grows as it is walked.
  for (const node of nodes) {
    for (const value of Object.values(node)) if (typeof value === "object" && value) nodes.push(fieldsOf(value));
  }
  return nodes;
}
