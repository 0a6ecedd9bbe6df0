import { type ExecFileOptions, execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export type Command = [program: string, ...args: string[]];

export const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** Returns what a command printed. If it fails, the error's message is the end of what it said. */
export function run([program, ...args]: Command, options: ExecFileOptions = {}): Promise<string> {
  return new Promise((resolve, reject) => {
    const defaults = { env: { PATH: SYSTEM_PATH }, maxBuffer: 64 * 1024 * 1024 };
    const child = execFile(program, args, { ...defaults, ...options, encoding: "utf8" }, (cause, stdout, stderr) => {
      if (cause) reject(new Error(lastLines(stderr) || cause.message, { cause }));
      else resolve(stdout);
    });
    child.stdin?.end();
  });
}

/** The end of a program's output, as one line. */
export function lastLines(output: string, count = 5): string {
  const lines = output.split("\n").flatMap((line) => line.trim() || []);
  return lines.slice(-count).join(" ").slice(-1000);
}

export function isInstalled(program: string, path = SYSTEM_PATH): boolean {
  return path.split(delimiter).some((folder) => existsSync(join(folder, program)));
}
