import { byteLength, cleanJson, truncateBytes } from "../../../lib/text.ts";
import type { HarnessEvent } from "../../../protocol/api/harness-events.ts";
import { LIMITS } from "../../../protocol/api/limits.ts";

const TITLE_BYTES = 1024;
/** No id or fixed word is this long, so shortening never changes what an event means. */
const SHORTEST_TEXT_BYTES = 128;

function size(value: unknown): number {
  return byteLength(JSON.stringify(value) ?? "");
}

function longestText(value: unknown): number {
  if (typeof value === "string") return byteLength(value);
  if (value === null || typeof value !== "object") return 0;
  return Object.values(value).reduce((longest: number, item) => Math.max(longest, longestText(item)), 0);
}

function cut(value: unknown, textBytes: number, items: number): unknown {
  if (typeof value === "string") return truncateBytes(value, textBytes);
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.slice(0, items).map((item) => cut(item, textBytes, items));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, cut(item, textBytes, items)]));
}

/** Keeps a value's shape as far as it can: long texts are cut first, then long lists. */
function shrink<T>(value: T, maxBytes: number): T {
  if (size(value) <= maxBytes) return value;
  let [result, textBytes, items] = [value, Math.min(maxBytes, longestText(value)), maxBytes];
  while (size(result) > maxBytes && items > 1) {
    if (textBytes > SHORTEST_TEXT_BYTES) textBytes = Math.max(SHORTEST_TEXT_BYTES, Math.floor(textBytes * 0.7));
    else items = Math.floor(items / 4);
    result = cut(result, textBytes, Math.max(items, 1)) as T;
  }
  return result;
}

/** For JSON of any shape. What cannot be shrunk, such as an object of countless keys, becomes the start of its text. */
function boundJson(value: unknown): unknown {
  const shrunk = shrink(value ?? null, LIMITS.toolTextBytes);
  if (size(shrunk) <= LIMITS.toolTextBytes) return shrunk;
  return truncateBytes(JSON.stringify(shrunk), LIMITS.toolTextBytes / 2);
}

function boundFields(event: HarnessEvent): HarnessEvent {
  switch (event.type) {
    case "assistant": {
      const content = event.message.content.map((block) =>
        block.type === "tool_use"
          ? { ...block, input: boundJson(block.input), title: truncateBytes(block.title, TITLE_BYTES) }
          : block,
      );
      return { ...event, message: { content } };
    }
    case "tool": {
      const content = event.content.map((one) => ({
        ...one,
        content: truncateBytes(one.content, LIMITS.toolTextBytes),
      }));
      return { ...event, content };
    }
    case "subagent":
      return { ...event, summary: truncateBytes(event.summary, LIMITS.toolTextBytes) };
    case "unknown":
      return { ...event, raw: boundJson(event.raw) };
    case "usage":
      return { ...event, model: event.model && truncateBytes(event.model, 256) };
    case "turn.done": {
      const agent_thread_id = event.agent_thread_id && truncateBytes(event.agent_thread_id, 512);
      return { ...event, agent_thread_id, result: truncateBytes(event.result, LIMITS.resultBytes) };
    }
    default:
      return event;
  }
}

/** The event as the API can store it: no NUL, no lone surrogate, and within LIMITS. It is shortened, never dropped. */
export function boundEvent<Event extends HarnessEvent>(event: Event): Event {
  return shrink(boundFields(cleanJson(event, LIMITS.jsonDepth / 2)), LIMITS.eventBytes) as Event;
}
