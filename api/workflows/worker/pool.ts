import { join } from "node:path";
import { proxyVariables } from "../../../lib/company-proxy.ts";
import type { Core } from "../../base/core.ts";
import type { Host, Job, RunningJob } from "../replay/host.ts";
import type { WorkflowSettings } from "../settings.ts";
import type { ModuleSource } from "./channel.ts";
import type { Description } from "./definition.ts";
import { WorkerDied, type WorkerOptions, WorkerProcess } from "./process.ts";

const INHERITED = ["BOBBIN_EGRESS_CA_FILE", "PATH", "HOME", "TZ", "LANG", "TMPDIR", "NODE_EXTRA_CA_CERTS"];
/** Past this many processes, a run that needs one to itself shares after all. */
const MAX_FOR_SUSPECTS = 5;
const LOAD_TRIES = 2;

/**
 * Runs share one worker, started when needed. Extra workers isolate runs that may crash it, or finish runs on old code.
 */
export class WorkerPool {
  readonly #options: WorkerOptions;
  readonly #all = new Set<WorkerProcess>();
  #shared: WorkerProcess | undefined;
  #isStopped = false;

  constructor(
    { distDir, env, log }: Pick<Core, "distDir" | "env" | "log">,
    settings: WorkflowSettings,
    late: WorkerOptions["late"],
  ) {
    const names = [...INHERITED, ...settings.BOBBIN_WORKFLOW_ENV];
    this.#options = {
      program: join(distDir, "workflow-worker.js"),
      env: { ...proxyVariables(env), ...Object.fromEntries(names.map((name) => [name, env[name]])) },
      blockedSeconds: settings.BOBBIN_WORKFLOW_BLOCKED_SECONDS,
      log,
      late,
    };
  }

  /**
   * Loads changed files in a new worker, where one that hangs or exits can harm no run. That worker then takes over,
   * since a process cannot unload old code.
   */
  async describe(modules: ModuleSource[]): Promise<Map<string, Description | Error>> {
    const described = new Map<string, Description | Error>();
    let worker: WorkerProcess | undefined;
    for (const module of modules) {
      // An error is kept until the file changes, so try again if the worker died: an earlier file may have killed it.
      for (let tries = 0; tries < LOAD_TRIES && !this.#isStopped; tries++) {
        worker ??= this.#start();
        const result = await worker.load(module).catch((error: Error) => error);
        described.set(module.id, result);
        if (result instanceof Error) worker = undefined;
        if (!(result instanceof WorkerDied)) break;
      }
    }
    if (worker) this.#share(worker);
    return described;
  }

  get isStopped(): boolean {
    return this.#isStopped;
  }

  async check(module: ModuleSource, input: string): Promise<string | null> {
    const problem = await this.#sharedWorker().check(module, input);
    return problem === undefined ? this.check(module, input) : problem;
  }

  /** A suspect is a run whose worker died. It gets a worker of its own, which shows whether it was the cause. */
  run(module: ModuleSource, job: Job, host: Host, isSuspect: boolean): RunningJob {
    if (!isSuspect || this.#all.size >= MAX_FOR_SUSPECTS) return this.#sharedWorker().run(module, job, host, false);
    const worker = this.#start();
    const running = worker.run(module, job, host, true);
    worker.retire();
    return running;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    for (const worker of this.#all) worker.kill("was stopped with Bobbin");
    await Promise.all([...this.#all].map((worker) => worker.exited));
  }

  #sharedWorker(): WorkerProcess {
    return this.#shared?.takesWork ? this.#shared : this.#share(this.#start());
  }

  #share(worker: WorkerProcess): WorkerProcess {
    this.#shared?.retire();
    this.#shared = worker;
    return worker;
  }

  #start(): WorkerProcess {
    if (this.#isStopped) throw new Error("Bobbin is stopping.");
    const worker = new WorkerProcess(this.#options);
    this.#all.add(worker);
    worker.exited.then(() => this.#all.delete(worker));
    return worker;
  }
}
