import type { Process } from "./processes.ts";

/** A limit that the sandbox has passed. */
export interface Breach {
  /** What was hit, as a sentence. */
  cause: string;
  /** What the agent can do about it. */
  advice: string;
  culprits: Process[];
}

export interface Guard {
  /** It is called several times a second, so it must be cheap while all is well. */
  check(processes: Process[]): Breach | undefined;
}
