import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { SandboxInfo } from "../backend.ts";
import { explainExit, NEVER_STARTED } from "../exit-reason.ts";
import { claimSlot, ifExists, readSlot, readTail, removeTree } from "../host/files.ts";
import {
  allProcesses,
  isAlive,
  OWN_PROCESS,
  type ProcessInfo,
  pidOf,
  processId,
  readProc,
  signalProcess,
  waitUntilGone,
  withDescendants,
} from "../host/processes.ts";
import type { LaunchPlan } from "./launch-plan.ts";

/** Limits the rounds of halting. An agent that forks without end outlasts them, and is killed with its namespace. */
const FREEZE_LOOKS = 5;
const STOP_TIMEOUT_MS = 30_000;
/** Takes the supervisor's slot when a stop comes first, so that a start under way launches nothing. */
const NEVER_LAUNCHED = "none";

/** All that is known of a sandbox is in its folder, so any process can list it, adopt it or stop it. */
export class SandboxFolder {
  readonly path: string;
  readonly id: string;

  constructor(path: string) {
    this.path = path;
    this.id = basename(path);
  }

  #file(name: string): string {
    return join(this.path, name);
  }

  /** From here on it is listed: as running while this process lives, until it has a supervisor. */
  create(): void {
    const draft = join(dirname(this.path), `.${this.id}.${OWN_PROCESS}`);
    mkdirSync(draft);
    claimSlot(join(draft, "starter"), OWN_PROCESS);
    renameSync(draft, this.path);
  }

  /** For after a long wait, during which it may have been stopped. */
  checkWanted(): void {
    if (readSlot(this.#file("starter")) !== OWN_PROCESS) throw this.#stoppedMeanwhile();
  }

  #stoppedMeanwhile(): Error {
    return new Error(`The sandbox ${this.id} was stopped while it was starting.`);
  }

  /** `tokens` are the lines that the supervisor waits for. */
  async launch({ command, env }: LaunchPlan, tokens: string[], onExit: () => void): Promise<void> {
    const [program, ...args] = command;
    const log = openSync(this.#file("sandbox.log"), "a");
    const child = spawn(program, args, { cwd: this.path, env, detached: true, stdio: ["pipe", log, log] });
    closeSync(log);
    child.unref();
    child.once("exit", onExit);
    // A supervisor that has already died is reported by `info`, with its reason.
    child.stdin?.on("error", () => {});
    try {
      await once(child, "spawn");
      if (!claimSlot(this.#file("supervisor"), processId(child.pid ?? 0) ?? NEVER_LAUNCHED)) {
        throw this.#stoppedMeanwhile();
      }
      await new Promise((resolve) => child.stdin?.write(`${tokens.join("\n")}\n`, resolve));
    } finally {
      child.stdin?.destroy();
    }
  }

  info(): SandboxInfo {
    const supervisor = readSlot(this.#file("supervisor"));
    // Liveness is read first, because a supervisor writes the exit code before it goes.
    const alive = isAlive(supervisor ?? readSlot(this.#file("starter")) ?? NEVER_LAUNCHED);
    const written =
      existsSync(this.#file("exit-code")) && ifExists(() => readFileSync(this.#file("exit-code"), "utf8"));
    const exitCode = written ? Number(written) : undefined;
    if (alive && exitCode === undefined) return { id: this.id, running: true };
    if (!supervisor) return { id: this.id, running: false, reason: NEVER_STARTED };
    return {
      id: this.id,
      running: false,
      exitCode,
      reason: explainExit(exitCode, readTail(this.#file("sandbox.log"))),
    };
  }

  /**
   * The supervisor's process group and its descendants. The environment tells it from a later group with the same id.
   */
  processes(): ProcessInfo[] {
    const group = pidOf(readSlot(this.#file("supervisor")) ?? NEVER_LAUNCHED);
    const isOurs = (pid: number): boolean | undefined =>
      readProc(`${pid}/environ`)?.split("\0").includes(`BOBBIN_RUNTIME_ID=${this.id}`);
    const all = allProcesses();
    return withDescendants(
      all.filter((info) => info.group === group && isOurs(info.pid)),
      all,
    );
  }

  async stop(): Promise<void> {
    if (ifExists(() => claimSlot(this.#file("supervisor"), NEVER_LAUNCHED)) === undefined) return;
    for (let left = this.#freeze(); left.length > 0; left = this.#freeze()) {
      for (const id of left) signalProcess(id, "SIGKILL");
      if (!(await waitUntilGone(left, STOP_TIMEOUT_MS))) throw new Error(`The sandbox ${this.id} will not end.`);
    }
    await removeTree(this.path);
  }

  /**
   * Halts the sandbox's processes, and returns them. One that still ran could start a child between the look and the
   * kill, and in its first moments bubblewrap's child leaves the group without yet dying with its parent.
   */
  #freeze(): string[] {
    const frozen = new Set<string>();
    for (let looks = 0; looks < FREEZE_LOOKS; looks++) {
      const found = this.#remaining().filter((id) => !frozen.has(id));
      if (found.length === 0) break;
      for (const id of found) {
        signalProcess(id, "SIGSTOP");
        frozen.add(id);
      }
    }
    return [...frozen];
  }

  /** The supervisor is named outright, since a process shows no environment while it is changing program. */
  #remaining(): string[] {
    const supervisor = readSlot(this.#file("supervisor")) ?? NEVER_LAUNCHED;
    return [supervisor, ...this.processes().map(({ id }) => id)].filter(isAlive);
  }
}
