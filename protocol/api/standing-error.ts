import type { BootState } from "../runner/link.ts";
import type { Agent } from "./sandboxes.ts";

const STUCK: BootState[] = ["trust_required", "blocked", "failed"];

/** What is wrong with a sandbox now. `lastError` stays after its cause is mended, as when a repository is trusted. */
export function standingError({ bootState, lastError }: Pick<Agent, "bootState" | "lastError">): string | undefined {
  return STUCK.includes(bootState) ? lastError?.message : undefined;
}
