import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";

/** Set for a harness and inherited by its commands, so that they can be found after it has died. */
export const TREE_VARIABLE = "BOBBIN_PROCESS_TREE";

function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    return "";
  }
}

interface Member {
  pid: number;
  parent: number;
  session: number;
  isAlive: boolean;
  /** Tells it from a later process with the same pid. */
  id: string;
}

function inspect(pid: number): Member {
  const stat = readProc(pid, "stat");
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [state = "", parent, , session] = fields;
  return {
    pid,
    parent: Number(parent),
    session: Number(session),
    isAlive: /[^ZX]/.test(state),
    id: `${pid} ${fields[19]}`,
  };
}

function withDescendants(roots: Member[], all: Member[]): Set<Member> {
  const found = new Set(roots);
  for (const { pid } of found) {
    for (const other of all) if (other.parent === pid) found.add(other);
  }
  return found;
}

/** A harness and its commands, without the servers that the agent has left running, which outlive it. */
export class ProcessTree {
  readonly mark = randomUUID();
  #spared = new Set<string>();

  pids(): number[] {
    const members = this.#members();
    const spared = withDescendants(
      members.filter(({ id }) => this.#spared.has(id)),
      members,
    );
    return members.filter((member) => !spared.has(member)).map(({ pid }) => pid);
  }

  /**
   * Spares what ended commands left behind. Between turns no command is awaited, so those that the harness still holds
   * are spared too. It needs a live harness: after its death, every command looks left behind.
   */
  spareServers(harnessPid: number, isBetweenTurns = false): void {
    const members = this.#members();
    const own = withDescendants(
      members.filter(({ pid }) => pid === harnessPid),
      members,
    );
    if (own.size === 0 || !inspect(harnessPid).isAlive) return;
    const isServer = (member: Member): boolean =>
      this.#spared.has(member.id) || !own.has(member) || (isBetweenTurns && member.session !== harnessPid);
    this.#spared = new Set(members.filter(isServer).map(({ id }) => id));
  }

  /** Those that carry the mark, with their descendants. Harnesses put commands in groups of their own. */
  #members(): Member[] {
    const all = readdirSync("/proc").map(Number).filter(Number.isInteger).map(inspect);
    const marked = all.filter(({ pid }) => readProc(pid, "environ").includes(`${TREE_VARIABLE}=${this.mark}\0`));
    return [...withDescendants(marked, all)];
  }
}

export function killAll(pids: Iterable<number>, signal: NodeJS.Signals = "SIGKILL"): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has already gone.
    }
  }
}
