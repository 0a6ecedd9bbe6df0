import type { Egress } from "../../egress/index.ts";

const PROXY_WAIT_MS = 5000;

/** Resolves once a sandbox's proxy knows all that has been committed, and throws if that takes too long. */
export async function syncProxy(egress: Egress, sandboxId: string, signal?: AbortSignal): Promise<void> {
  const waiting = new AbortController();
  const giveUp = (): void => waiting.abort(new Error("The sandbox's proxy has not answered."));
  const timer = setTimeout(giveUp, PROXY_WAIT_MS);
  signal?.addEventListener("abort", giveUp);
  try {
    await egress.syncProxy(sandboxId, waiting.signal);
    waiting.signal.throwIfAborted();
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", giveUp);
  }
}
