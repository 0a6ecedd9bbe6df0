import { execFile } from "node:child_process";

/** git gives up on a transfer that has stalled for two minutes. */
const STALL_LIMIT = ["-c", "http.lowSpeedLimit=1", "-c", "http.lowSpeedTime=120"];

/** git in one folder. */
export class Git {
  readonly folder: string;
  readonly #env: Record<string, string>;

  constructor(folder: string, env: Record<string, string>) {
    this.folder = folder;
    // LFS files are fetched in a step of their own, so that a missing one does not fail a checkout.
    this.#env = { ...env, GIT_LFS_SKIP_SMUDGE: "1" };
  }

  in(folder: string): Git {
    return new Git(folder, this.#env);
  }

  /** Throws git's own reason. */
  run(...args: string[]): Promise<{ stdout: string; stderr: string }> {
    const options = { cwd: this.folder, env: this.#env, maxBuffer: 256 * 1024 * 1024 };
    return new Promise((resolve, reject) => {
      execFile("git", [...STALL_LIMIT, ...args], options, (error, stdout, stderr) => {
        if (!error) resolve({ stdout, stderr });
        else if (error.code === "ENOENT") reject(new Error("the sandbox has no git."));
        else reject(new Error((stderr.trim() || error.message).slice(-2000)));
      });
    });
  }

  /** What a question printed. It is empty if git says no. */
  ask(...args: string[]): Promise<string> {
    return this.run(...args).then(
      ({ stdout }) => stdout.trim(),
      () => "",
    );
  }

  commitOf(ref: string): Promise<string> {
    return this.ask("rev-parse", "--verify", "--quiet", `${ref}^{commit}`);
  }

  /** The paths that differ between two commits, or with `a...b`, those that `b` has changed. */
  async changes(...commits: string[]): Promise<string[]> {
    const { stdout } = await this.run("diff", "--name-only", "--no-renames", "-z", ...commits, "--");
    return stdout.split("\0").filter(Boolean);
  }
}
