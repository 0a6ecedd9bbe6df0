import type { StoredPart } from "../../../protocol/api/content.ts";
import type { Origin } from "../../../protocol/api/origin.ts";
import { oneLine } from "../../conversations/turns/turn-text.ts";

/** Gives the notes that are remembered for an origin, as one text. */
export type Recall = (origin: Origin | null) => Promise<string | undefined>;

/**
 * What goes in front of a turn as it is sent. It is never stored with the turn's input, so the time is that of the
 * sending, and a forgotten note leaves no copy there.
 */
export async function briefingFor(origin: Origin | null, recall: Recall): Promise<StoredPart[]> {
  const notes = [origin?.vouched && describe(origin), await recall(origin)];
  return notes.flatMap((note) => (note ? { type: "text", text: `[Bobbin: ${note}]` } : []));
}

function describe({ visibility, channel_name, channel_topic, timezone }: Origin): string {
  const [name, topic] = [oneLine(channel_name), channel_topic?.trim()];
  const sentences = [
    visibility === "direct" && "This is a direct message.",
    name && `The channel is #${name}${visibility === "private" ? ", which is private" : ""}.`,
    name && visibility === "shared" && "People from another organisation can read it.",
    topic && `Its topic is ${JSON.stringify(topic)}.`,
    timezone && `The asker's time zone is ${timezone}, where it is now ${timeIn(timezone)}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Such as `Monday 2030-01-07 09:30 (GMT+09:00)`. */
function timeIn(timeZone: string): string {
  const now = new Date();
  const format = new Intl.DateTimeFormat("en", { timeZone, weekday: "long", timeZoneName: "longOffset" });
  const parts = Object.fromEntries(format.formatToParts(now).map(({ type, value }) => [type, value]));
  return `${parts.weekday} ${now.toLocaleString("sv-SE", { timeZone }).slice(0, 16)} (${parts.timeZoneName})`;
}
