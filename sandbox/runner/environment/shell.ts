import { type ChildProcess, spawn } from "node:child_process";
import type { EnvironmentCommand } from "../../../protocol/runner/environment.ts";
import type { Session } from "../session.ts";
import { checkoutFolder } from "../workspace/repository.ts";

/** Runs one of an environment's commands in a process group of its own. `failure` says how it ended, unless that was well. */
export function runCommand(
  session: Session,
  { command, repo }: EnvironmentCommand,
  output: "pipe" | number,
): { child: ChildProcess; failure: Promise<string | undefined> } {
  const { layout } = session.around;
  const { env } = session.launch;
  const cwd = repo ? checkoutFolder(layout, repo) : layout.workspace;
  const child = spawn(env.SHELL ?? "sh", ["-ec", command], {
    cwd,
    env,
    detached: true,
    stdio: ["ignore", output, output],
  });
  const failure = new Promise<string | undefined>((resolve) => {
    child.on("error", (error) => resolve(`could not be run (${error.message})`));
    child.on("exit", (code, signal) => {
      if (code === 0) resolve(undefined);
      else resolve(signal ? `was killed by ${signal}` : `ended with exit code ${code}`);
    });
  });
  return { child, failure };
}
