import { identifier } from "../../../protocol/api/fields.ts";
import { type CheckpointKind, WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";
import type { Checkpoint } from "./host.ts";
import { checked } from "./values.ts";

/** A run's checkpoints as one pass of its handler sees them: their names, their order and their limits. */
export class Journal {
  readonly #stored: Map<string, Checkpoint>;
  readonly #taken = new Set<string>();
  readonly #repeats = new Map<string, number>();
  #position = 0;
  #size = 0;

  constructor(checkpoints: Checkpoint[]) {
    this.#stored = new Map(checkpoints.map((checkpoint) => [checkpoint.name, checkpoint]));
    for (const { position, value } of checkpoints) {
      this.#position = Math.max(this.#position, position);
      this.#size += value?.length ?? 0;
    }
  }

  /** The second use of a name is `name#2`. Throws if the run cannot go on. */
  take(given: string, kind: CheckpointKind): { name: string; stored: Checkpoint | undefined } {
    checked(identifier, given, "A step's name");
    let count = this.#repeats.get(given) ?? 1;
    let name = given;
    while (this.#taken.has(name)) name = `${given}#${++count}`;
    this.#repeats.set(given, count);
    this.#taken.add(name);

    const stored = this.#stored.get(name);
    if (stored && stored.kind !== kind) {
      throw new Error(`"${name}" was recorded as ${stored.kind} and is now ${kind}. Give the new one another name.`);
    }
    const { checkpointsPerRun, checkpointBytesPerRun } = WORKFLOW_LIMITS;
    if (!stored && (this.#taken.size > checkpointsPerRun || this.#size > checkpointBytesPerRun)) {
      const limit = `${checkpointsPerRun} steps or ${checkpointBytesPerRun} bytes of results`;
      throw new Error(`The run is over its limit of ${limit}. Carry on in a new one with ctx.startWorkflow.`);
    }
    return { name, stored };
  }

  append(entry: Omit<Checkpoint, "position">): Checkpoint {
    this.#size += entry.value?.length ?? 0;
    return { ...entry, position: ++this.#position };
  }
}
