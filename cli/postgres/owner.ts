import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { readProc } from "../../api/backends/host/processes.ts";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";

/**
 * Whether `pid` is the Postgres of `cluster`. After a crash or a reboot, the pid in its file may be any program's.
 * `startedAs` is the path that the file says it was given.
 */
export function servesCluster(pid: number, cluster: string, startedAs: string, platform = process.platform): boolean {
  if (platform !== "linux") {
    const { stdout, error } = spawnSync("ps", ["-ww", "-o", "command=", "-p", String(pid)], {
      env: { PATH: SYSTEM_PATH, LC_ALL: "en_US.UTF-8" },
      encoding: "utf8",
    });
    // Not knowing is no proof that it has gone.
    if (error) throw error;
    return [cluster, startedAs].some((path) => stdout.includes(`/postgres -D ${path} `));
  }
  try {
    const [theirs, ours] = [statSync(`/proc/${pid}/cwd`), statSync(cluster)];
    return theirs.ino === ours.ino && theirs.dev === ours.dev;
  } catch (error) {
    // Root in a container may not look into another account's process.
    return (
      (error as NodeJS.ErrnoException).code === "EACCES" && (readProc(`${pid}/cmdline`)?.includes(cluster) ?? false)
    );
  }
}
