// Anthropic's hosted sessions. Stopping one changes nothing more, and must pass after its turn has been cancelled.
import type { Message, Reading } from "./reading.ts";

const INTERRUPT = '{"events":[{"type":"user.interrupt"}]}';

export function mayStopSession({ host, method, path }: Message): boolean {
  return method === "POST" && host === "api.anthropic.com" && /^\/v1\/sessions\/[\w-]+\/events$/.test(path);
}

export function mayBeInterrupt(start: Buffer): boolean {
  return start.length <= INTERRUPT.length;
}

export function readSessionEvents({ body, isWhole }: Message): Reading {
  return { isWrite: !(isWhole && body?.toString() === INTERRUPT) };
}
