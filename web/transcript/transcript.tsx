import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef } from "preact/hooks";
import type { ThreadView } from "../../protocol/console/views.ts";
import { useStore } from "../lib/store.ts";
import { Action } from "../parts/actions.tsx";
import { Empty, Note } from "../parts/basics.tsx";
import { Feed } from "./feed.ts";
import { type Block, foldEvents } from "./fold-events.ts";
import { ShownThread } from "./question.tsx";
import { Said, Turn } from "./turn.tsx";

/** How near the end the reader must be for new text to keep the page at the end. */
const NEAR_END_PX = 80;

const page = document.documentElement;
const belowView = (): number => page.scrollHeight - page.scrollTop - page.clientHeight;

export function Transcript({ thread }: { thread: ThreadView }): VNode {
  const feed = useMemo(() => new Feed(thread.thread_key), [thread.thread_key]);
  const { events, hasEarlier, turns, draft, error } = useStore(feed);
  useFollow(feed);
  useEffect(() => {
    // The next refresh tries again.
    feed.reread(thread.unfinished).catch(() => {});
  }, [feed, thread]);

  const blocks = useMemo(() => {
    const position = ({ key, firstEventId }: Block): number => turns.get(key)?.first_event_id ?? firstEventId;
    return foldEvents(events ?? []).sort((a, b) => position(a) - position(b));
  }, [events, turns]);
  useSteadyScroll(events?.[0]?.id);

  if (!events) return error ? <Note tone="bad">{error}</Note> : <p class="loading">Loading…</p>;
  return (
    <section class="transcript" aria-label="Transcript">
      {hasEarlier && (
        <div class="earlier">
          <Action label="Show earlier" run={() => feed.readEarlier()} />
        </div>
      )}
      <ShownThread.Provider value={thread}>
        {blocks.map((block) => (
          <Turn
            key={block.key}
            block={block}
            turn={turns.get(block.key)}
            isCut={(turns.get(block.key)?.first_event_id ?? Number.POSITIVE_INFINITY) < block.firstEventId}
            draft={draft?.execution_id === block.key ? draft.text : undefined}
          />
        ))}
      </ShownThread.Provider>
      {thread.untaken.map((message) => (
        <Said key={message.id} message={message} aside="for the next turn" />
      ))}
      {blocks.length + thread.untaken.length === 0 && <Empty title="Nothing has been said here" />}
      {error && <Note tone="warn">{error}</Note>}
    </section>
  );
}

/** Only while the tab is in view: a browser allows six connections to a host, and hidden tabs would use them up. */
function useFollow(feed: Feed): void {
  useEffect(() => {
    let following = new AbortController();
    const adjust = (): void => {
      following.abort();
      following = new AbortController();
      if (!document.hidden) feed.follow(following.signal);
    };
    adjust();
    document.addEventListener("visibilitychange", adjust);
    return () => {
      document.removeEventListener("visibilitychange", adjust);
      following.abort();
    };
  }, [feed]);
}

/** Keeps a reader who is at the end there, and one who asked for earlier events where they were. */
function useSteadyScroll(firstId: number | undefined): void {
  const below = belowView();
  const lastFirstId = useRef<number | undefined>(undefined);
  useLayoutEffect(() => {
    const last = lastFirstId.current;
    lastFirstId.current = firstId;
    const hasGrownUpwards = firstId !== undefined && last !== undefined && firstId < last;
    if (hasGrownUpwards) page.scrollTop += belowView() - below;
    else if (below < NEAR_END_PX && belowView() > below) page.scrollTop = page.scrollHeight;
  });
}
