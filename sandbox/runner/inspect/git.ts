import { spawn } from "node:child_process";
import { setPriority } from "node:os";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import { bytesOf } from "./names.ts";

const OUTPUT_BYTES = 32 * 1024 * 1024;
const ERROR_CHARACTERS = 1000;
/** A turn's own commands come first. */
const NICENESS = 5;

/** The runner's PATH, and so not the agent's own programs. A partial clone fetches nothing. */
const QUIET = {
  PATH: process.env.PATH ?? "",
  LC_ALL: "C",
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_OPTIONAL_LOCKS: "0",
  GIT_ALLOW_PROTOCOL: "none",
  GIT_LITERAL_PATHSPECS: "1",
  GIT_NO_REPLACE_OBJECTS: "1",
};

/** git with bounded time and output. What it reads and prints is raw, as in names.ts. */
export class BoundedGit {
  readonly folder: string;
  readonly #env: Record<string, string>;
  readonly #signal: AbortSignal;

  constructor(folder: string, env: Record<string, string>, signal: AbortSignal) {
    this.folder = folder;
    this.#env = env;
    this.#signal = signal;
  }

  with(env: Record<string, string>): BoundedGit {
    return new BoundedGit(this.folder, { ...this.#env, ...env }, this.#signal);
  }

  /** Throws git's own reason. git is ended if its output is not read to the end. */
  async *stream(args: string[], input = ""): AsyncGenerator<string> {
    const late = (): Error => new Error(`git took more than ${LIMITS.workSeconds} s.`);
    if (this.#signal.aborted) throw late();
    const env = { ...QUIET, ...this.#env };
    const git = spawn("git", args, { cwd: this.folder, env, signal: this.#signal, killSignal: "SIGKILL" });
    let complaint = "";
    const ended = new Promise<boolean>((resolve) => {
      git.on("close", (code) => resolve(code === 0));
      git.on("error", (error) => {
        complaint = `git could not be run: ${error.message}`;
        resolve(false);
      });
    });
    try {
      if (git.pid) setPriority(git.pid, NICENESS);
    } catch {
      // It has ended already, or runs at a lower priority still.
    }
    git.stderr.setEncoding("utf8").on("data", (text: string) => {
      complaint = (complaint + text).slice(-ERROR_CHARACTERS);
    });
    git.stdin.on("error", () => {}).end(bytesOf(input));
    try {
      yield* git.stdout.setEncoding("latin1");
      if (!(await ended)) throw this.#signal.aborted ? late() : new Error(complaint.trim() || "git failed.");
    } finally {
      git.kill("SIGKILL");
    }
  }

  /** What a command with `-z` printed, as far as the limit on output allows. */
  async fields(args: string[], input?: string): Promise<string[]> {
    return (await this.run(args, input)).split("\0").slice(0, -1);
  }

  async run(args: string[], input?: string): Promise<string> {
    let output = "";
    for await (const chunk of this.stream(args, input)) {
      output += chunk;
      if (output.length > OUTPUT_BYTES) break;
    }
    return output;
  }

  /** What a question printed, as text. It is empty if git says no. */
  async ask(...args: string[]): Promise<string> {
    try {
      return bytesOf(await this.run(args))
        .toString()
        .replace(/\n$/, "");
    } catch (error) {
      if (this.#signal.aborted) throw error;
      return "";
    }
  }
}
