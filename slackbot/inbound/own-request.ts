import type { Origin } from "../../protocol/api/origin.ts";

/**
 * Whether someone may start a turn's work again without first seeing its words. The new turn has all their rights in
 * that channel, and keeps one persona, so it must be their own request, and gain nothing by that.
 */
export function isOwnRequest(
  origin: Origin | undefined,
  { user, channel }: { user: string; channel: string },
): boolean {
  return origin?.requester === user && origin.vouched && origin.channel === channel && origin.personas.length <= 1;
}
