import { retry } from "../../lib/retry.ts";
import { cannotMend, PermanentError } from "./front-end.ts";
import type { Lease } from "./lease.ts";

/** How to write one message on a platform, and how to find it again. `marker` is the same on every try. */
export interface Post {
  /**
   * Posts the message with `marker` hidden in it, and returns the platform's id for it. It must await `beforeSend` just
   * before the request leaves, after any wait for a rate limit: that records the attempt and proves the lease.
   */
  send(marker: string, beforeSend: () => Promise<void>): Promise<string>;
  /**
   * The id of the message that carries `marker`, if there is one. It was sent after `sinceMs`, by this side's clock. The
   * platform must show a new message within about half a second, or it may be posted twice.
   */
  find(marker: string, sinceMs: number): Promise<string | undefined>;
  /** Picks out the platform's errors that trying again cannot mend. */
  isPermanent?(error: unknown): boolean;
  /** Ends the retries. The default is the lease's. */
  signal?: AbortSignal;
}

/** `ts` is the message's id. These notes are stored, so a newer front end must still read an older one's. */
type PostNote = { ts: string } | { triedAt: number };

const noteKey = (name: string): string => `post:${name}`;
const markerFor = (lease: Lease, name: string): string => `${lease.id}/${name}`;

/**
 * Posts the message called `name` unless this or an earlier holder of the lease has, and returns its id. Each message of
 * one item or delivery needs a name of its own.
 */
export function postOnce(lease: Lease, name: string, post: Post): Promise<string> {
  // The wait before a retry also lets a post whose response was lost show up in the search.
  return retry(async () => (await findPost(lease, name, post.find)) ?? send(lease, name, post), {
    tries: 3,
    firstMs: 500,
    maxMs: 2000,
    when: (error) => !cannotMend(error, post),
    signal: post.signal ?? lease.signal,
  });
}

/** The id of the message called `name`, if it was posted. The platform is searched when only an attempt is on record. */
export async function findPost(lease: Lease, name: string, find: Post["find"]): Promise<string | undefined> {
  const note = lease.read<PostNote>(noteKey(name));
  if (!note || "ts" in note) return note?.ts;
  const ts = await find(markerFor(lease, name), note.triedAt);
  if (ts) await lease.write(noteKey(name), { ts });
  return ts;
}

async function send(lease: Lease, name: string, post: Post): Promise<string> {
  const key = noteKey(name);
  const ts = await post.send(markerFor(lease, name), () => lease.write(key, { triedAt: Date.now() }));
  const wasRecorded = lease.read(key) !== undefined;
  await lease.write(key, { ts });
  if (!wasRecorded) throw new PermanentError(`send() must await beforeSend(), or "${name}" could be posted twice.`);
  return ts;
}
