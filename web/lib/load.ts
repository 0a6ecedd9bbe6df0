import { useEffect, useState } from "preact/hooks";
import { call, messageOf, type Query, Refusal, withQuery } from "./api.ts";
import { Store } from "./store.ts";

export const POLL_MS = { brisk: 2000, steady: 5000, slow: 30_000, never: 0 } as const;

export interface Loaded<Data> {
  data?: Data;
  /** Set beside `data` when only the latest refresh failed. */
  error?: string;
}

const changes = new Store(null);

/** Makes everything on the screen read its data again. */
export function refresh(): void {
  changes.set(null);
}

/** Reads a route, and keeps it fresh while the tab is in view. A null `url` reads nothing. */
export function useLoad<Data>(url: string | null, query: Query = {}, everyMs: number = POLL_MS.steady): Loaded<Data> {
  const address = url && withQuery(url, query);
  const [state, setState] = useState<Loaded<Data> & { address?: string }>({});

  useEffect(() => {
    if (!address) return;
    const left = new AbortController();
    let timer: number | undefined;
    let isReading = false;
    let isStale = false;

    const read = async (): Promise<void> => {
      clearTimeout(timer);
      isStale = isReading;
      if (isReading || document.hidden) return;
      isReading = true;
      let waitMs = everyMs;
      try {
        setState({ address, data: await call<Data>("GET", address, { signal: left.signal }) });
      } catch (error) {
        if (left.signal.aborted) return;
        const isFinal = error instanceof Refusal && error.status < 500;
        waitMs = isFinal ? 0 : POLL_MS.brisk;
        // What is gone, or no longer theirs to see, does not stay on the screen.
        setState((last) => ({ ...(last.address === address && !isFinal && last), address, error: messageOf(error) }));
      }
      isReading = false;
      if (left.signal.aborted) return;
      if (isStale || waitMs > 0) timer = window.setTimeout(read, isStale ? 0 : waitMs);
    };

    read();
    document.addEventListener("visibilitychange", read, { signal: left.signal });
    const stopWatching = changes.watch(read);
    return () => {
      left.abort();
      clearTimeout(timer);
      stopWatching();
    };
  }, [address, everyMs]);

  return state.address === address ? state : {};
}
