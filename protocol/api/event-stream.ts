import { createParser, type EventSourceMessage } from "eventsource-parser";
import { ApiError } from "../../lib/errors.ts";
import { Backoff } from "../../lib/retry.ts";
import { isFinal, type ThreadEvent } from "./events.ts";
import { type ClientOptions, send } from "./transport.ts";

export interface StreamOptions {
  afterEventId?: number;
  executionId?: string;
  /** Aborting ends the stream without an error. */
  signal?: AbortSignal;
  /** Called before each new try. Throw from it to give up. */
  onReconnect?(error: unknown, failures: number): void;
}

/** The API sends a comment every 15 s, so this much silence means that the connection is dead. */
const SILENCE_MS = 45_000;

export async function* followEvents(
  client: ClientOptions,
  path: string,
  { afterEventId = 0, executionId, signal, onReconnect }: StreamOptions,
): AsyncGenerator<ThreadEvent> {
  let cursor = afterEventId;
  const backoff = new Backoff({ firstMs: 50, maxMs: 1000, signal });
  while (!signal?.aborted) {
    let cause: unknown = new Error("The stream was closed.");
    try {
      const query = { after_event_id: cursor, execution_id: executionId };
      for await (const event of readOnce(client, path, query, signal)) {
        cursor = event.id;
        backoff.reset();
        yield event;
        if (executionId && event.event === "execution_state" && isFinal(event.data.status)) return;
      }
    } catch (error) {
      if (error instanceof ApiError && error.status < 500) throw error;
      cause = error;
    }
    if (signal?.aborted) return;
    onReconnect?.(cause, backoff.waits);
    await backoff.wait();
  }
}

async function* readOnce(
  client: ClientOptions,
  path: string,
  query: Record<string, string | number | undefined>,
  signal: AbortSignal | undefined,
): AsyncGenerator<ThreadEvent> {
  const connection = new AbortController();
  const close = (): void => connection.abort();
  const silence = setTimeout(close, SILENCE_MS);
  signal?.addEventListener("abort", close);
  try {
    const response = await send(client, "GET", path, { query, signal: connection.signal });
    const frames: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (frame) => frames.push(frame) });
    const decoder = new TextDecoder();
    for await (const chunk of response.body ?? []) {
      silence.refresh();
      parser.feed(decoder.decode(chunk, { stream: true }));
      for (const { id, event, data } of frames.splice(0)) {
        yield { id: Number(id), event, data: JSON.parse(data) } as ThreadEvent;
      }
    }
  } finally {
    clearTimeout(silence);
    signal?.removeEventListener("abort", close);
    close();
  }
}
