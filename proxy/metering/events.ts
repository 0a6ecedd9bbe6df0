import { StringDecoder } from "node:string_decoder";
import { createParser } from "eventsource-parser";
import { PROXY_LIMITS } from "../../protocol/proxy/link.ts";

const LIMIT = PROXY_LIMITS.modelEventBytes;
/** An AWS frame: its length, its headers' length and a checksum; the headers; the payload; another checksum. */
const [PRELUDE_BYTES, CHECKSUM_BYTES] = [12, 4];

export interface EventReader {
  push(chunk: Buffer): void;
  end(): void;
}

type OnText = (json: string) => void;

/** Finds the JSON values that may hold usage in a reply: server-sent events, AWS's frames, or one document. */
export function eventReader(contentType: string | undefined, onEvent: (value: unknown) => void): EventReader {
  const onText = (json: string): void => {
    // Nearly all events are deltas, which are not worth parsing.
    if (!json.includes('"usage')) return;
    for (const value of [parse(json)].flat()) onEvent(value);
  };
  let reader = contentType?.includes("amazon.eventstream") ? awsFrames(onText) : undefined;
  return {
    push(chunk): void {
      // Not every server names its type, so the first character decides.
      const first = reader ? undefined : /\S/.exec(chunk.toString("latin1"))?.[0];
      if (first) reader = "{[".includes(first) ? oneDocument(onText) : serverSentEvents(onText);
      reader?.push(chunk);
    },
    end: () => reader?.end(),
  };
}

export function parse(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

function oneDocument(onText: OnText): EventReader {
  const chunks: Buffer[] = [];
  let size = 0;
  return {
    push(chunk): void {
      size += chunk.length;
      if (size > LIMIT) chunks.length = 0;
      else chunks.push(chunk);
    },
    end: () => onText(Buffer.concat(chunks.splice(0)).toString()),
  };
}

function serverSentEvents(onText: OnText): EventReader {
  const decoder = new StringDecoder();
  let held = 0;
  const parser = createParser({
    onEvent({ data }): void {
      held = 0;
      onText(data);
    },
  });
  return {
    push(chunk): void {
      held += chunk.length;
      parser.feed(decoder.write(chunk));
      if (held <= LIMIT) return;
      held = 0;
      parser.reset();
    },
    end: () => parser.feed("\n\n"),
  };
}

function awsFrames(onText: OnText): EventReader {
  let held: Buffer | undefined = Buffer.alloc(0);
  return {
    push(chunk): void {
      held &&= Buffer.concat([held, chunk]);
      while (held && held.length >= PRELUDE_BYTES) {
        const size: number = held.readUInt32BE(0);
        if (size < PRELUDE_BYTES + CHECKSUM_BYTES || size > LIMIT) held = undefined;
        if (!held || held.length < size) return;
        const payload = held.subarray(PRELUDE_BYTES + held.readUInt32BE(4), size - CHECKSUM_BYTES).toString();
        // The model's own event is wrapped in base64, except in the Converse format.
        const { bytes } = (parse(payload) ?? {}) as { bytes?: unknown };
        onText(typeof bytes === "string" ? Buffer.from(bytes, "base64").toString() : payload);
        held = held.subarray(size);
      }
    },
    end(): void {},
  };
}
