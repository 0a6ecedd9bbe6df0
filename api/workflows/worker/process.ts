import { type ChildProcess, fork } from "node:child_process";
import type { Logger } from "pino";
import { errorMessage, truncateBytes } from "../../../lib/text.ts";
import { WORKFLOW_LIMITS } from "../../../protocol/api/workflows.ts";
import type { Host, Job, PassResult, RunningJob } from "../replay/host.ts";
import { type ApiCalls, Channel, type Message, type ModuleSource, type WorkerCalls } from "./channel.ts";
import type { Description } from "./definition.ts";

export interface WorkerOptions {
  program: string;
  env: Record<string, string | undefined>;
  /** A worker that answers nothing for this long is killed. */
  blockedSeconds: number;
  log: Logger;
  late: ApiCalls["late"];
}

const CHECK_MS = 1000;
const STALLED_CHECKS = 2;
const IDLE_CHECKS = 300;
/** A workflow file's top-level code. @limit Workflows */
const LOAD_SECONDS = 20;

/** The worker ended, and Bobbin had not ended it. */
export class WorkerDied extends Error {}

/** One worker, as the API sees it. */
export class WorkerProcess {
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;
  readonly #channel: Channel<WorkerCalls>;
  readonly #loaded = new Map<string, Promise<Description>>();
  readonly #hosts = new Map<number, Host>();
  readonly #onStall = new Set<() => void>();
  #hasBooted = false;
  #lastSlot = 0;
  #uses = 0;
  #silentChecks = 0;
  #idleChecks = 0;
  #isRetired = false;
  #killReason: string | undefined;
  #lastComplaint = "";

  constructor({ program, env, blockedSeconds, log, late }: WorkerOptions) {
    const child = fork(program, { env, execArgv: [], stdio: ["ignore", "pipe", "pipe", "ipc"] });
    this.#child = child;
    this.#channel = new Channel((message) => child.send(message, () => {}), {
      late,
      host: async (slot, method, args) => {
        const host = this.#hosts.get(slot);
        if (!host) throw new Error("This pass has ended.");
        return Reflect.apply(host[method], host, args);
      },
    });
    child.on("message", (message: Message) => {
      this.#silentChecks = 0;
      this.#hasBooted = true;
      this.#channel.receive(message);
    });
    const shorten = (text: string): string => truncateBytes(text.trimEnd(), WORKFLOW_LIMITS.errorBytes);
    child.stdout?.setEncoding("utf8").on("data", (text) => log.info({ worker: child.pid }, shorten(text)));
    child.stderr?.setEncoding("utf8").on("data", (text) => {
      this.#lastComplaint = /^(Uncaught|FATAL ERROR).*/m.exec(text)?.[0] ?? "";
      log.warn({ worker: child.pid }, shorten(text));
    });

    const checks = setInterval(() => this.#check(blockedSeconds), CHECK_MS);
    this.exited = new Promise<string>((resolve) => {
      child.on("error", (error) => resolve(`could not start (${error.message})`));
      child.on("exit", (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`));
    }).then((how) => {
      clearInterval(checks);
      this.#isRetired = true;
      const message = `The worker process ${this.#killReason ?? how}. ${this.#lastComplaint}`.trim();
      this.#channel.close(this.#killReason ? new Error(message) : new WorkerDied(message));
    });
  }

  /** False once it is retired, and while some handler keeps it from answering. */
  get takesWork(): boolean {
    return !this.#isRetired && !this.#isStalled;
  }

  get #isStalled(): boolean {
    return this.#hasBooted && this.#silentChecks > STALLED_CHECKS;
  }

  /** It ends once its work has. */
  retire(): void {
    this.#isRetired = true;
    if (this.#uses === 0) this.kill("was retired");
  }

  kill(reason: string): void {
    this.#isRetired = true;
    this.#killReason ??= reason;
    this.#child.kill("SIGKILL");
  }

  load(module: ModuleSource): Promise<Description> {
    let loading = this.#loaded.get(module.id);
    if (!loading) {
      const impatience = setTimeout(() => this.kill(`took over ${LOAD_SECONDS} s to load a file`), LOAD_SECONDS * 1000);
      loading = this.#use(() => this.#channel.call("load", module)).finally(() => clearTimeout(impatience));
      // Node remembers a failed import, so only another process can try it again.
      loading.catch(() => this.retire());
      this.#loaded.set(module.id, loading);
    }
    return loading;
  }

  /** Returns undefined if this worker is stalled, and another must be asked. */
  check(module: ModuleSource, input: string): Promise<string | null | undefined> {
    return this.#use(async () => {
      if (!(await this.#answers())) return undefined;
      await this.load(module);
      return this.#channel.call("check", module.id, input);
    });
  }

  run(module: ModuleSource, job: Job, host: Host, isAlone: boolean): RunningJob {
    const slot = ++this.#lastSlot;
    const isReady = this.#answers().then(async (answers) => answers && (await this.load(module)));
    const perform = async (): Promise<PassResult> =>
      (await isReady) ? this.#channel.call("run", module.id, slot, job) : { status: "yielded" };
    this.#hosts.set(slot, host);
    return {
      ended: this.#use(perform)
        .catch((error): PassResult => ({ status: "crashed", error: errorMessage(error), isAlone }))
        .finally(() => this.#hosts.delete(slot)),
      // If the worker is gone, `ended` says so.
      nudge: (nudge) => void isReady.then(() => this.#channel.call("nudge", slot, nudge)).catch(() => {}),
    };
  }

  /** Work is sent only once the worker has answered, so that none is queued behind a handler's busy loop. */
  #answers(): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => resolve(false);
      this.#onStall.add(giveUp);
      this.#channel
        .call("ping")
        .then(() => resolve(true), reject)
        .finally(() => this.#onStall.delete(giveUp));
    });
  }

  async #use<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#uses++;
    this.#idleChecks = 0;
    try {
      return await work();
    } finally {
      if (--this.#uses === 0 && this.#isRetired) this.retire();
    }
  }

  #check(blockedSeconds: number): void {
    if (this.#uses === 0) {
      this.#silentChecks = 0;
      if (++this.#idleChecks > IDLE_CHECKS) this.retire();
    } else if (this.#silentChecks++ === 0) this.#channel.call("ping").catch(() => {});
    else if (this.#hasBooted && this.#silentChecks > blockedSeconds) {
      this.kill(`was killed after ${blockedSeconds} s in a busy loop or a blocking call`);
    }
    if (this.#isStalled) for (const giveUp of this.#onStall) giveUp();
  }
}
