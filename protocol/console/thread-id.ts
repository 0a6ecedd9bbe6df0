import { createHash } from "node:crypto";

/** Names a thread in an address. It shows nothing of the key and grants nothing. Postgres has it as `thread_id(key)`. */
export function threadIdOf(threadKey: string): string {
  return createHash("sha256").update(threadKey).digest("hex").slice(0, 24);
}

export function threadPagePath(threadKey: string): string {
  return `/console/t/${threadIdOf(threadKey)}`;
}
