import { randomUUID } from "node:crypto";
import type { Logger } from "pino";
import { errorMessage } from "../../lib/text.ts";
import { backoffMs, pause } from "../../lib/timing.ts";
import type { BobbinClient } from "../../protocol/client.ts";
import { describeError, isPermanent } from "../slack/errors.ts";
import { LEASE_SECONDS, Lease } from "./lease.ts";

interface Row {
  thread_key: string | null;
  lease_epoch: number;
  progress: Record<string, unknown>;
}

export interface Holder {
  consumer_id: string;
  lease_epoch: number;
}

export interface Claim {
  consumer_id: string;
  limit: number;
  lease_seconds: number;
  wait_seconds: number;
}

/** Leased rows in the API: the inbox, or the deliveries. */
export interface Queue<Item extends Row> {
  name: string;
  routes: BobbinClient["inbox" | "deliveries"];
  idOf(item: Item): string;
  claim(claim: Claim, signal: AbortSignal): Promise<Item[]>;
  /** Does the work and marks the row finished. */
  handle(item: Item, lease: Lease, holder: Holder): Promise<void>;
}

const WAIT_SECONDS = 50;
/** How long a stop waits for calls in flight. Whatever is left is taken over when its lease lapses. */
const HAND_OVER_MS = 3000;

/** Works on all claimed rows at once, so that one that is stuck holds up no other, until `stopping` aborts. */
export async function runWorker<Item extends Row>(
  queue: Queue<Item>,
  log: Logger,
  stopping: AbortSignal,
): Promise<void> {
  const consumer_id = `slackbot-${randomUUID()}`;
  const claim = { consumer_id, limit: 50, lease_seconds: LEASE_SECONDS, wait_seconds: WAIT_SECONDS };
  const held = new Map<string, { lease: Lease; finished: Promise<void> }>();

  function take(item: Item): void {
    const id = queue.idOf(item);
    const holder = { consumer_id, lease_epoch: item.lease_epoch };
    const lease = new Lease(id, item.progress, (progress) =>
      queue.routes.heartbeat(id, { ...holder, lease_seconds: LEASE_SECONDS, progress }),
    );
    // After an outage this process may claim a row that it is still working on.
    const earlier = held.get(id);
    earlier?.lease.end();
    const finished = (async (): Promise<void> => {
      await earlier?.finished;
      await work(queue, item, lease, holder, log.child({ id, thread_key: item.thread_key }));
      if (held.get(id)?.lease === lease) held.delete(id);
    })();
    held.set(id, { lease, finished });
  }

  for (let failures = 0; !stopping.aborted; ) {
    try {
      for (const item of await withDeadline(stopping, (signal) => queue.claim(claim, signal))) take(item);
      failures = 0;
    } catch (error) {
      if (failures === 0 && !stopping.aborted) log.warn(`Cannot claim from the ${queue.name}: ${errorMessage(error)}`);
      await pause(backoffMs(failures++, 100, 2000), stopping);
    }
  }

  for (const { lease } of held.values()) lease.end();
  const patience = new AbortController();
  await Promise.race([
    Promise.all([...held.values()].map((row) => row.finished)),
    pause(HAND_OVER_MS, patience.signal),
  ]);
  patience.abort();
}

async function work<Item extends Row>(
  queue: Queue<Item>,
  item: Item,
  lease: Lease,
  holder: Holder,
  log: Logger,
): Promise<void> {
  try {
    await queue.handle(item, lease, holder);
  } catch (error) {
    const outcome = lease.signal.aborted
      ? { retry_after_seconds: 0 }
      : { error: describeError(error), non_retryable: isPermanent(error) };
    // If this fails too, the lease lapses and the row is claimed again.
    const reply = await queue.routes.failed(lease.id, { ...holder, ...outcome }).catch(() => undefined);
    if (reply?.status === "dead") log.error(`Gave up on a row of the ${queue.name}: ${outcome.error}`);
    else if (outcome.error) log.warn(`A row of the ${queue.name} will be tried again: ${outcome.error}`);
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
