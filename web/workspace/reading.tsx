import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { Query } from "../lib/api.ts";
import { type Loaded, POLL_MS, refresh, useLoad } from "../lib/load.ts";
import { Await } from "../parts/basics.tsx";

export interface TabProps {
  threadKey: string;
  /** The tab reads again when this changes. */
  version?: string | number;
}

/** It never polls, since that would keep a sandbox running for a page that nobody looks at. */
export function useWorkspace<Data>(url: string | null, query: Query): Loaded<Data> {
  return useLoad<Data>(url, query, POLL_MS.never);
}

export function useVersion(version: TabProps["version"]): void {
  const seen = useRef(version);
  useEffect(() => {
    if (seen.current !== version) refresh();
    seen.current = version;
  }, [version]);
}

/** Like `Await`, and it explains a wait that goes on. */
export function Reading<Data>({ of, children }: { of: Loaded<Data>; children(data: Data): ComponentChildren }): VNode {
  return (
    <>
      <Await of={of}>{children}</Await>
      {!of.data && !of.error && <p class="slow-read">A thread that is asleep needs a moment to open its files.</p>}
    </>
  );
}

export function Refresh(): VNode {
  return (
    <button type="button" onClick={refresh}>
      Refresh
    </button>
  );
}
