import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Logger } from "pino";
import { ApiError } from "../../lib/errors.ts";
import { errorMessage } from "../../lib/text.ts";
import { workflowName } from "../../protocol/api/workflows.ts";
import type { Core } from "../base/core.ts";
import { sha256 } from "../base/db/ids.ts";
import { type OverlayModule, OverlayModules } from "../overlays/modules/index.ts";
import { AGENT_TURN, agentTurnHandler, agentTurnInput, promptHandler } from "./builtins.ts";
import { type Handler, runHandler } from "./replay/context.ts";
import type { Host, Job, RunningJob } from "./replay/host.ts";
import { checked } from "./replay/values.ts";
import { readTiming, type Timing } from "./schedules/timing.ts";
import type { ModuleSource } from "./worker/channel.ts";
import { type Description, inputProblem, jsonSchemaOf } from "./worker/definition.ts";
import type { WorkerPool } from "./worker/pool.ts";

export interface Workflow {
  name: string;
  version: string;
  description?: string;
  allowAgents: boolean;
  inputSchema?: Record<string, unknown>;
  timing?: Timing;
  webhook?: Description["webhook"];
  file?: { path: string; overlayDir: string };
  /** Returns what is wrong with the input, if anything. */
  check(input: string): Promise<string | null>;
  run(job: Job, host: Host, isSuspect: boolean): RunningJob;
}

export interface LoadError {
  name: string;
  path: string;
  error: string;
}

/** Bobbin's own handlers run in the API, so that an install with no overlay code has no worker. */
function inProcess(handler: Handler): Pick<Workflow, "check" | "run"> {
  return { check: async (input) => inputProblem(handler, input), run: (job, host) => runHandler(handler, job, host) };
}

const BUILT_IN: Workflow = {
  name: AGENT_TURN,
  version: sha256(AGENT_TURN),
  description: "Runs one agent turn, and can post the answer to Slack",
  allowAgents: false,
  inputSchema: jsonSchemaOf(agentTurnInput),
  ...inProcess(agentTurnHandler),
};

/** The workflows that this replica can run now. */
export class Catalog {
  workflows = new Map([[BUILT_IN.name, BUILT_IN]]);
  errors: LoadError[] = [];
  /** False until the overlays have been read once. */
  isLoaded = false;
  readonly #modules: OverlayModules;
  readonly #pool: WorkerPool;
  readonly #log: Logger;
  readonly #loaded = new WeakMap<OverlayModule, Workflow | LoadError>();

  constructor(
    { settings, distDir, log }: Pick<Core, "settings" | "distDir" | "log">,
    pool: WorkerPool,
    onChange: () => void,
  ) {
    this.#pool = pool;
    this.#log = log;
    this.#modules = new OverlayModules({
      overlayDirs: settings.BOBBIN_OVERLAY_DIRS,
      layout: { folder: "workflows" },
      sdkSpecifier: pathToFileURL(join(distDir, "sdk.js")).href,
      log,
      onChange: async (modules) => {
        await this.#load(modules);
        onChange();
      },
    });
  }

  start(): void {
    this.#modules.watch();
  }

  /** Resolves once the catalog shows what is on disk. */
  refresh(): Promise<void> {
    return this.#modules.refresh();
  }

  stop(): Promise<void> {
    return this.#modules.stop();
  }

  /** Looks at the disk before it refuses, so a file can be run as soon as it is saved. */
  async require(name: string): Promise<Workflow> {
    if (!this.workflows.has(name)) await this.refresh();
    const workflow = this.workflows.get(name);
    if (workflow) return workflow;
    const broken = this.errors.find((error) => error.name === name);
    const message = broken
      ? `The workflow ${name} did not load: ${broken.error}`
      : `There is no workflow named ${name}. GET /workflows lists them, and the files that did not load.`;
    throw new ApiError(422, "UNKNOWN_WORKFLOW", message);
  }

  async #load(modules: OverlayModule[]): Promise<void> {
    const changed = modules.filter((module) => !this.#loaded.has(module));
    const described = await this.#pool.describe(changed.flatMap((module) => sourceOf(module) ?? []));
    // If a shutdown interrupted the loading, the files must not be reported as broken.
    if (this.#pool.isStopped) return;
    for (const module of changed) {
      try {
        this.#loaded.set(module, this.#workflowOf(module, described));
        this.#log.debug({ path: module.path }, "A workflow was loaded");
      } catch (error) {
        this.#loaded.set(module, this.#report(module, errorMessage(error)));
      }
    }

    const workflows = new Map([[BUILT_IN.name, BUILT_IN]]);
    const errors: LoadError[] = [];
    for (const module of modules) {
      const loaded = this.#loaded.get(module);
      if (!loaded) continue;
      const earlier = workflows.get(loaded.name);
      if ("error" in loaded) errors.push(loaded);
      else if (earlier && (!earlier.file || earlier.file.overlayDir === module.overlayDir)) {
        errors.push(this.#report(module, `The name ${loaded.name} is taken by ${earlier.file?.path ?? "Bobbin"}.`));
      } else {
        if (earlier) this.#log.info({ path: module.path }, `${loaded.name} replaces an earlier one of that name`);
        workflows.set(loaded.name, loaded);
      }
    }
    Object.assign(this, { workflows, errors, isLoaded: true });
  }

  #workflowOf(module: OverlayModule, described: Map<string, Description | Error>): Workflow {
    if (module.error !== undefined) throw new Error(module.error);
    const source = sourceOf(module);
    const found = source && described.get(source.id);
    if (!found || found instanceof Error) throw found;
    const { description, allowAgents, inputSchema, promptFields } = found;
    return {
      name: found.name ?? checked(workflowName, module.name, "The file's name, which names the workflow"),
      version: module.version,
      description,
      allowAgents,
      inputSchema,
      timing: readTiming(found),
      webhook: found.webhook,
      file: { path: module.path, overlayDir: module.overlayDir },
      check: async (input) => (inputSchema ? this.#pool.check(source, input) : null),
      run: (job, host, isSuspect) => this.#pool.run(source, job, host, isSuspect),
      ...(promptFields && inProcess(promptHandler(promptFields, found.webhook?.sender))),
    };
  }

  #report({ name, path }: OverlayModule, error: string): LoadError {
    this.#log.error({ path }, `The workflow ${name} did not load: ${error}`);
    return { name, path, error };
  }
}

function sourceOf(module: OverlayModule): ModuleSource | undefined {
  if (module.error !== undefined) return undefined;
  return { id: `${module.path} ${module.version}`, path: module.path, code: module.code };
}
