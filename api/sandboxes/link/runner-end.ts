import type { ApiMessage } from "../../../protocol/runner/link.ts";
import type { LockedSandbox } from "../../conversations/sandboxes/rows.ts";
import type { Egress } from "../../egress/index.ts";
import type { Overlays } from "../../overlays/overlays.ts";
import type { Vault } from "../../secrets/index.ts";
import type { Recall } from "./briefing.ts";

/** A runner's connection, as the parts that speak over it see it. */
export interface RunnerEnd {
  sandboxId: string;
  epoch: number;
  /** It is the runner of version 1, which outlived an upgrade. */
  isReleased: boolean;
  send(message: ApiMessage): void;
  close(code: number, reason: string): void;
  /** Runs `work` under the sandbox's locks, unless a newer link has taken its place. */
  fenced<Result>(work: (locked: LockedSandbox) => Promise<Result>): Promise<Result | undefined>;
}

export interface LinkServices {
  vault: Vault;
  egress: Egress;
  overlays: Overlays;
  recall: Recall;
  /** Returns the function that stops it. */
  announceReads(runner: RunnerEnd, canRead: boolean): () => void;
}
