import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { addAbortListener } from "node:events";
import { errorMessage } from "../../lib/text.ts";
import { describeExit } from "./failures.ts";
import { type JsonObject, parseObject } from "./json.ts";
import { LineReader } from "./line-reader.ts";
import { killAll, ProcessTree, TREE_VARIABLE } from "./process-tree.ts";

const MAX_LINE_BYTES = 64 * 1024 * 1024;
const STDERR_TAIL_CHARACTERS = 2000;
const LOGGED_STRAY_LINES = 20;
/** How long to wait for the pipes to close, which a command that escaped the kill can hold open. */
const DRAIN_MS = 1000;
/** A server that has run this long survives a crash of the harness in the same turn. */
const SPARE_EVERY_MS = 2000;

export interface JsonProcessOptions {
  /** For messages, such as "Claude Code". */
  name: string;
  command: string[];
  cwd: string;
  env: Record<string, string>;
  /** Stops the process. */
  signal?: AbortSignal;
  /** Each line of output that is a JSON object. Other lines are logged, and so is a throw from here. */
  onMessage(message: JsonObject): void;
  log(message: string): void;
}

/** A child process that reads and writes one JSON object a line. */
export class JsonProcess {
  /** Resolves after the last message, with a sentence on why the process ended. Its commands are killed with it. */
  readonly exited: Promise<string>;
  readonly #options: JsonProcessOptions;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #tree = new ProcessTree();
  #stderr = "";
  #strayLines = 0;
  #alive = true;

  constructor(options: JsonProcessOptions) {
    this.#options = options;
    const [program = "", ...args] = options.command;
    const env = { ...options.env, [TREE_VARIABLE]: this.#tree.mark };
    this.#child = spawn(program, args, { cwd: options.cwd, env, detached: true });
    const lines = new LineReader({
      maxBytes: MAX_LINE_BYTES,
      onLine: (line) => this.#read(line),
      onOversized: (head) => this.#stray(`a line of over ${MAX_LINE_BYTES} bytes`, head),
    });
    this.#child.stdout.on("data", (chunk: Buffer) => lines.push(chunk)).on("end", () => lines.end());
    this.#child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.#stderr = (this.#stderr + text).slice(-STDERR_TAIL_CHARACTERS);
    });
    // A write to a dead process fails, and its exit says why.
    this.#child.stdin.on("error", () => {});
    this.exited = this.#watchExit();
    const sparing = setInterval(() => this.spareServers(), SPARE_EVERY_MS).unref();
    void this.exited.then(() => clearInterval(sparing));
    if (options.signal) {
      const listener = addAbortListener(options.signal, () => void this.stop());
      void this.exited.then(() => listener[Symbol.dispose]());
    }
  }

  get alive(): boolean {
    return this.#alive;
  }

  get stderrTail(): string {
    return this.#stderr;
  }

  send(message: unknown): void {
    if (this.#alive) this.#child.stdin.write(`${JSON.stringify(message)}\n`);
  }

  setPaused(paused: boolean): void {
    if (paused && this.#alive) this.#child.stdout.pause();
    else this.#child.stdout.resume();
  }

  /** What the agent has left running by now is not killed with the process. */
  spareServers(isBetweenTurns = false): void {
    if (this.#alive && this.#child.pid) this.#tree.spareServers(this.#child.pid, isBetweenTurns);
  }

  /** Kills the process and the commands that it is running. */
  async stop(): Promise<void> {
    if (this.#alive) {
      this.spareServers();
      killAll(this.#tree.pids());
      this.#child.kill("SIGKILL");
    }
    await this.exited;
  }

  #watchExit(): Promise<string> {
    const { name } = this.#options;
    return new Promise((resolve) => {
      this.#child.on("error", (error) => {
        this.#alive = false;
        resolve(`${name} could not be started: ${error.message}.`);
      });
      this.#child.once("exit", (code, signal) => {
        this.#alive = false;
        killAll(this.#tree.pids());
        this.#child.stdout.resume();
        const giveUp = setTimeout(() => {
          this.#child.stdout.destroy();
          this.#child.stderr.destroy();
        }, DRAIN_MS);
        this.#child.once("close", () => {
          clearTimeout(giveUp);
          resolve(describeExit(name, code, signal, this.#stderr));
        });
      });
    });
  }

  #read(line: string): void {
    const message = parseObject(line);
    try {
      if (message) this.#options.onMessage(message);
      else if (line.trim()) this.#stray("a line that is not a JSON object", line);
    } catch (error) {
      this.#stray(`a message that could not be handled (${errorMessage(error)})`, line);
    }
  }

  #stray(what: string, line: string): void {
    if (this.#strayLines++ >= LOGGED_STRAY_LINES) return;
    this.#options.log(`${this.#options.name} wrote ${what}: ${line.slice(0, 200)}`);
  }
}
