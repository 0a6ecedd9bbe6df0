import { createParser } from "eventsource-parser";
import type { ThreadEvent } from "../../protocol/api/events.ts";
import { CONSOLE_LIMITS, endsDraft } from "../../protocol/console/contract.ts";
import type { Draft, EventsPage, TranscriptEnd, TurnView } from "../../protocol/console/views.ts";
import { call, messageOf, path, Refusal, send } from "../lib/api.ts";
import { refresh } from "../lib/load.ts";
import { Store } from "../lib/store.ts";

/** Beyond this, the oldest events leave the page as new ones come. */
const KEPT_EVENTS = 1000;
const DRAFT_CHARACTERS = 100_000;
const RETRY_MS = 1000;

export interface FeedState {
  /** Undefined until the first page has come. Without text deltas. */
  events?: ThreadEvent[];
  hasEarlier: boolean;
  turns: ReadonlyMap<string, TurnView>;
  draft?: Draft;
  error?: string;
}

/** The end of a thread's transcript, which grows forwards by itself and backwards on request. */
export class Feed extends Store<FeedState> {
  readonly #key: string;
  readonly #url: string;
  /** Turns to be read again. */
  readonly #stale = new Set<string>();
  #cursor = 0;
  #kept = KEPT_EVENTS;

  constructor(threadKey: string) {
    super({ hasEarlier: false, turns: new Map() });
    this.#key = threadKey;
    this.#url = path`/console/api/threads/${threadKey}`;
  }

  /** Until the signal aborts. After a break it goes on from the last event, on whichever replica answers. */
  async follow(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        if (!this.value.events) await this.#readEnd(signal);
        await this.#stream(signal);
      } catch (error) {
        if (signal.aborted) return;
        const isFinal = error instanceof Refusal && error.status < 500;
        this.#update({ error: isFinal ? messageOf(error) : "The live transcript was cut off. Reconnecting…" });
        if (isFinal) return refresh();
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  async readEarlier(): Promise<void> {
    const before = this.value.events?.[0]?.id;
    this.#kept += CONSOLE_LIMITS.eventsPerPage;
    const page = await call<EventsPage>("GET", `${this.#url}/events`, { query: { before } });
    await this.#readTurns(page.events);
    const { events = [] } = this.value;
    // The start has moved meanwhile, so this page would leave a gap.
    if (events[0]?.id !== before) return;
    this.#update({ events: [...page.events, ...events], hasEarlier: page.has_more });
  }

  /** For what no event announces, such as a message added to a running turn. */
  async reread(turnIds: string[]): Promise<void> {
    for (const id of turnIds) this.#stale.add(id);
    await this.#readTurns([]);
  }

  async #readEnd(signal: AbortSignal): Promise<void> {
    const { events, has_more, draft, last_event_id } = await call<TranscriptEnd>("GET", `${this.#url}/events`, {
      signal,
    });
    await this.#readTurns(events);
    signal.throwIfAborted();
    this.#cursor = last_event_id;
    this.#update({ events, hasEarlier: has_more, draft });
  }

  async #stream(signal: AbortSignal): Promise<void> {
    const query = { after_event_id: this.#cursor };
    const response = await send("GET", path`/agent/threads/${this.#key}/events`, { query, signal });
    this.#update({ error: undefined });
    const arrived: ThreadEvent[] = [];
    const parser = createParser({
      onEvent: ({ id, event, data }) => arrived.push({ id: Number(id), event, data: JSON.parse(data) } as ThreadEvent),
    });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    try {
      for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
        parser.feed(chunk.value);
        if (arrived.length > 0) await this.#take(arrived.splice(0), signal);
      }
    } finally {
      reader?.cancel().catch(() => {});
    }
  }

  async #take(arrived: ThreadEvent[], signal: AbortSignal): Promise<void> {
    const changed = arrived.flatMap(({ event, data }) => (event === "execution_state" ? data.execution_id : []));
    for (const id of changed) this.#stale.add(id);
    await this.#readTurns(arrived);
    // A newer stream reads these again.
    signal.throwIfAborted();
    // These change what the thread waits for.
    if (changed.length > 0 || arrived.some(({ event }) => event === "approval_state" || event === "notice")) refresh();

    const whole = [...(this.value.events ?? []), ...arrived.filter(({ data }) => data.type !== "text_delta")];
    this.#cursor = arrived.at(-1)?.id ?? this.#cursor;
    this.#update({
      events: whole.slice(-this.#kept),
      hasEarlier: this.value.hasEarlier || whole.length > this.#kept,
      draft: arrived.reduce(nextDraft, this.value.draft),
    });
  }

  async #readTurns(events: ThreadEvent[]): Promise<void> {
    const unknown = events.flatMap(({ data: { execution_id: id } }) => (id && !this.value.turns.has(id) ? id : []));
    const ids = [...new Set([...this.#stale, ...unknown])];
    this.#stale.clear();
    while (ids.length > 0) {
      const query = { ids: ids.splice(0, CONSOLE_LIMITS.turnsPerRequest).join() };
      const read = await call<{ turns: TurnView[] }>("GET", `${this.#url}/turns`, { query });
      const turns = new Map(this.value.turns);
      // Replies can overtake each other, and a finished turn never changes.
      for (const turn of read.turns)
        if (!turns.get(turn.execution_id)?.completed_at) turns.set(turn.execution_id, turn);
      this.#update({ turns });
    }
  }

  #update(change: Partial<FeedState>): void {
    this.set({ ...this.value, ...change });
  }
}

function nextDraft(draft: Draft | undefined, { event, data }: ThreadEvent): Draft | undefined {
  const isOwn = data.execution_id === draft?.execution_id;
  if (event === "harness_event" && data.type === "text_delta") {
    const text = (isOwn ? draft?.text : "") + data.text;
    return { execution_id: data.execution_id, text: text.slice(-DRAFT_CHARACTERS) };
  }
  return isOwn && endsDraft(data.type) ? undefined : draft;
}
