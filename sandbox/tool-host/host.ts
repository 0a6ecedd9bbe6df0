import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { errorMessage } from "../../lib/text.ts";
import { type Job, type JobOutcome, SDK_FILE } from "../../protocol/tool-host/link.ts";
import { writeAtomically } from "../runner/workspace/layout.ts";
import { jobProgram, runJob, type Surroundings } from "./job-process.ts";
import type { ToolHostLink } from "./link.ts";

/** Runs the jobs of one tool, each in a process of its own. None of the tool's code runs in this process. */
export class Host {
  readonly #link: ToolHostLink;
  readonly #around: Surroundings;
  readonly #folder: string;
  /** A job stays here after its end until the API drops it, so that it is never handed out twice. */
  readonly #jobs = new Map<string, AbortController>();
  readonly #files = new Map<string, Promise<string>>();

  constructor(link: ToolHostLink, around: Surroundings) {
    this.#link = link;
    this.#around = around;
    this.#folder = join(around.layout.home, "tool");
  }

  /** Ends only by throwing, once the API has retired this host or has long been away. */
  async serve(): Promise<never> {
    const sdk = pathToFileURL(jobProgram(this.#around)).href;
    writeAtomically(join(this.#folder, SDK_FILE), `export * from ${JSON.stringify(sdk)};\n`);
    for (;;) {
      const { start, drop } = await this.#link.work([...this.#jobs.keys()]);
      for (const id of drop) {
        this.#jobs.get(id)?.abort();
        this.#jobs.delete(id);
      }
      for (const job of start) {
        this.#take(job).catch((error) => console.error(`${job.id} was not reported: ${errorMessage(error)}`));
      }
    }
  }

  async #take(job: Job): Promise<void> {
    const dropped = new AbortController();
    this.#jobs.set(job.id, dropped);
    const outcome = await this.#fileOf(job.codeId)
      .then((file) => this.#run(job, file, dropped.signal))
      .catch((error): JobOutcome => {
        return { ending: { failure: "TOOL_CRASHED", message: `It did not start: ${errorMessage(error)}` }, log: "" };
      });
    if (!dropped.signal.aborted) await this.#link.report(job.id, outcome);
  }

  async #run({ task, ...job }: Job, file: string, dropped: AbortSignal): Promise<JobOutcome> {
    if (task.kind !== "mcp") return runJob({ ...job, task }, file, this.#around, dropped);
    const program = pathToFileURL(join(this.#around.layout.programs, "mcp-servers.js")).href;
    const { runServerJob }: typeof import("./servers/main.ts") = await import(program);
    return runServerJob({ ...job, task }, file, this.#around, dropped);
  }

  #fileOf(codeId: string): Promise<string> {
    const file = this.#files.get(codeId) ?? this.#download(codeId);
    this.#files.set(codeId, file);
    file.catch(() => this.#files.delete(codeId));
    return file;
  }

  async #download(codeId: string): Promise<string> {
    const path = join(this.#folder, `${codeId}.mjs`);
    writeAtomically(path, await this.#link.code(codeId));
    return path;
  }
}
