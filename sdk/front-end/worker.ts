import { randomUUID } from "node:crypto";
import { Backoff } from "../../lib/retry.ts";
import { errorMessage } from "../../lib/text.ts";
import { within } from "../../lib/timing.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { cannotMend, type FrontEnd } from "./front-end.ts";
import { LEASE_SECONDS, Lease } from "./lease.ts";

interface Row {
  thread_key: string | null;
  lease_epoch: number;
  progress: Record<string, unknown>;
}

/** The fields that prove a lease to the API. */
export interface Holder {
  consumer_id: string;
  lease_epoch: number;
}

interface Claim {
  consumer_id: string;
  limit: number;
  lease_seconds: number;
  wait_seconds: number;
}

/** Leased rows in the API: the inbox, or the deliveries. */
interface Queue<Item extends Row> {
  name: string;
  idOf(item: Item): string;
  claim(claim: Claim, signal: AbortSignal): Promise<Item[]>;
  heartbeat(...call: Parameters<BobbinClient["deliveries"]["heartbeat"]>): Promise<unknown>;
  failed: BobbinClient["deliveries"]["failed"];
  /** Does the work and marks the row finished. */
  handle(item: Item, lease: Lease, holder: Holder): Promise<void>;
}

const WAIT_SECONDS = 50;
/** How long a stop waits for calls in flight. Whatever is left is taken over when its lease lapses. */
const HAND_OVER_MS = 3000;

/** Works on all claimed rows at once, so that one that is stuck holds up no other, until the front end stops. */
export async function runWorker<Item extends Row>(frontEnd: FrontEnd, queue: Queue<Item>): Promise<void> {
  const { log, signal: stopping } = frontEnd;
  const consumer_id = `${frontEnd.platform}-${randomUUID()}`;
  const claim = { consumer_id, limit: 50, lease_seconds: LEASE_SECONDS, wait_seconds: WAIT_SECONDS };
  const held = new Map<string, { lease: Lease; finished: Promise<void> }>();

  function take(item: Item): void {
    const id = queue.idOf(item);
    const holder = { consumer_id, lease_epoch: item.lease_epoch };
    const lease = new Lease(id, item.progress, (progress) =>
      queue.heartbeat(id, { ...holder, lease_seconds: LEASE_SECONDS, progress }),
    );
    // After an outage this process may claim a row that it is still working on.
    const earlier = held.get(id);
    earlier?.lease.end();
    const finished = (async (): Promise<void> => {
      await earlier?.finished;
      await work(frontEnd, queue, item, lease, holder);
      if (held.get(id)?.lease === lease) held.delete(id);
    })();
    held.set(id, { lease, finished });
  }

  const backoff = new Backoff({ firstMs: 100, maxMs: 2000, signal: stopping });
  while (!stopping.aborted) {
    try {
      for (const item of await withDeadline(stopping, (signal) => queue.claim(claim, signal))) take(item);
      backoff.reset();
    } catch (error) {
      if (backoff.waits === 0 && !stopping.aborted)
        log.warn({}, `Cannot claim from the ${queue.name}: ${errorMessage(error)}`);
      await backoff.wait();
    }
  }

  for (const { lease } of held.values()) lease.end();
  await within(HAND_OVER_MS, Promise.all([...held.values()].map((row) => row.finished)));
}

async function work<Item extends Row>(
  frontEnd: FrontEnd,
  queue: Queue<Item>,
  item: Item,
  lease: Lease,
  holder: Holder,
): Promise<void> {
  const { log, describeError = errorMessage } = frontEnd;
  try {
    await queue.handle(item, lease, holder);
  } catch (error) {
    const failure = lease.signal.aborted
      ? { retry_after_seconds: 0 }
      : { error: describeError(error), non_retryable: cannotMend(error, frontEnd) };
    // If this fails too, the lease lapses and the row is claimed again.
    const reply = await queue.failed(lease.id, { ...holder, ...failure }).catch(() => undefined);
    const row = { id: lease.id, thread_key: item.thread_key };
    if (reply?.status === "dead") log.error(row, `Gave up on a row of the ${queue.name}: ${failure.error}`);
    else if (failure.error) log.warn(row, `A row of the ${queue.name} will be tried again: ${failure.error}`);
  } finally {
    lease.end();
  }
}

/** `AbortSignal.any` would do, but on Node 20 it leaks for as long as `stopping` lives. */
async function withDeadline<Result>(
  stopping: AbortSignal,
  run: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const call = new AbortController();
  const abort = (): void => call.abort();
  const timer = setTimeout(abort, (WAIT_SECONDS + 15) * 1000);
  stopping.addEventListener("abort", abort);
  try {
    return await run(call.signal);
  } finally {
    clearTimeout(timer);
    stopping.removeEventListener("abort", abort);
  }
}
