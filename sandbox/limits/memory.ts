import type { Breach, Guard } from "./guard.ts";
import { fairShareBytes, field, inMegabytes, type Process, readText } from "./processes.ts";

const ADVICE = "Run less at once, or use less memory.";
/** Where a container sees how often the kernel has killed in it, under each version of cgroups. */
const KILL_COUNTS = ["/sys/fs/cgroup/memory.events", "/sys/fs/cgroup/memory/memory.oom_control"];

const sum = (numbers: number[]): number => numbers.reduce((total, one) => total + one, 0);

/** Keeps the memory of all processes together within a limit, by naming the largest. */
export class MemoryGuard implements Guard {
  readonly #limitBytes: number;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  check(processes: Process[]): Breach | undefined {
    if (sum(processes.map(({ memoryBytes }) => memoryBytes)) <= this.#limitBytes) return undefined;
    if (sum(processes.map(fairShareBytes)) <= this.#limitBytes) return undefined;
    return {
      cause: `The sandbox passed its limit of ${inMegabytes(this.#limitBytes)} of memory.`,
      advice: ADVICE,
      culprits: processes.toSorted((a, b) => b.memoryBytes - a.memoryBytes).slice(0, 1),
    };
  }
}

/** In a container the kernel holds the limit, and kills without a word. */
export class KernelKills implements Guard {
  readonly #files: string[];
  #seen: number;

  constructor(files = KILL_COUNTS) {
    this.#files = files.filter(readText);
    this.#seen = this.#count();
  }

  check(): Breach | undefined {
    const before = this.#seen;
    this.#seen = this.#count();
    if (this.#seen <= before) return undefined;
    return { cause: "The sandbox ran out of memory, and a program was killed.", advice: ADVICE, culprits: [] };
  }

  #count(): number {
    return sum(this.#files.map((file) => field(readText(file), "oom_kill")));
  }
}
