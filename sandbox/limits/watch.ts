import { homedir } from "node:os";
import { errorMessage } from "../../lib/text.ts";
import { pause, startLoop } from "../../lib/timing.ts";
import type { SandboxEnv } from "../../protocol/runner/sandbox.ts";
import { killAll } from "../harnesses/process-tree.ts";
import { DiskGuard } from "./disk.ts";
import type { Breach, Guard } from "./guard.ts";
import { KernelKills, MemoryGuard } from "./memory.ts";
import { otherProcesses } from "./processes.ts";

const EVERY_MS = 250;
/** The agent is told first, so that it has the cause by the time that its command fails. */
const TELL_MS = 200;

/** `cause` is for people. The agent gets `advice` too. */
export type TellBreach = (cause: string, advice: string) => void;

function guardsFor(env: Partial<SandboxEnv>): Guard[] {
  const [memory, disk] = [env.BOBBIN_MEMORY_MB, env.BOBBIN_DISK_MB].map((megabytes) => Number(megabytes) * 2 ** 20);
  const guards: Guard[] = [memory ? new MemoryGuard(memory) : new KernelKills()];
  if (disk) guards.push(new DiskGuard(homedir(), disk), new DiskGuard("/tmp", disk / 4));
  return guards;
}

async function enforce({ cause, advice, culprits }: Breach, tell: TellBreach): Promise<void> {
  const pids = culprits.map(({ pid }) => pid);
  const names = [...new Set(culprits.map(({ name }) => name))].slice(0, 5).join(", ");
  killAll(pids, "SIGSTOP");
  try {
    tell(names ? `${cause} Stopped: ${names}.` : cause, advice);
    await pause(TELL_MS);
  } finally {
    killAll(pids);
  }
}

/** Stops what passes the sandbox's limits. Only a sandbox's first program may call it: it looks at every process. */
export function watchLimits(tell: TellBreach): void {
  const guards = guardsFor(process.env as Partial<SandboxEnv>);
  startLoop({
    everyMs: EVERY_MS,
    async pass(): Promise<void> {
      const processes = guards.every((guard) => guard instanceof KernelKills) ? [] : otherProcesses();
      for (const breach of guards.flatMap((guard) => guard.check(processes) ?? [])) await enforce(breach, tell);
    },
    onError: (error) => console.error(`The limits could not be checked: ${errorMessage(error)}`),
  });
}
