import { pause } from "../../lib/timing.ts";

const MINUTE = 60_000;
/** Below GitHub's 900 points and 80 creations, because agents use the same token. */
const PER_MINUTE = { points: 800, writes: 60 };
/** What is left of the hour's quota for agents and for answers. */
const RESERVE = 250;

/** Keeps this process inside GitHub's rate limits. */
export class Pace {
  #recent: { at: number; isWrite: boolean }[] = [];
  #blockedUntil = 0;
  #readsBlockedUntil = 0;

  async wait(isWrite: boolean, signal: AbortSignal): Promise<void> {
    for (let ms = this.take(isWrite); ms > 0; ms = this.take(isWrite)) {
      await pause(ms, signal);
      signal.throwIfAborted();
    }
  }

  /** Counts a request and gives 0, or gives how long to wait before asking again. */
  take(isWrite: boolean, now = Date.now()): number {
    const blockedMs = Math.max(this.#blockedUntil, isWrite ? 0 : this.#readsBlockedUntil) - now;
    if (blockedMs > 0) return blockedMs;
    this.#recent = this.#recent.filter(({ at }) => at > now - MINUTE);
    const writes = this.#recent.filter((one) => one.isWrite);
    const [oldest] =
      isWrite && writes.length >= PER_MINUTE.writes
        ? writes
        : this.#recent.length + 4 * writes.length >= PER_MINUTE.points
          ? this.#recent
          : [];
    if (oldest) return oldest.at + MINUTE - now;
    this.#recent.push({ at: now, isWrite });
    return 0;
  }

  /** Learns from an answer. Returns whether it was a refusal for a rate limit. */
  note(status: number, headers: Record<string, unknown>, message = "", now = Date.now()): boolean {
    const remaining = Number(headers["x-ratelimit-remaining"] ?? Number.POSITIVE_INFINITY);
    const resetAt = Math.min(Number(headers["x-ratelimit-reset"] ?? 0) * 1000, now + 60 * MINUTE);
    if (remaining < RESERVE) this.#readsBlockedUntil = resetAt;
    const retryMs = Number(headers["retry-after"]) * 1000;
    const isLimited = status === 429 || (status === 403 && (retryMs > 0 || /rate limit/i.test(message)));
    if (isLimited)
      this.#blockedUntil = retryMs > 0 ? now + retryMs : Math.max(remaining === 0 ? resetAt : 0, now + MINUTE);
    return isLimited;
  }
}
