import { existsSync } from "node:fs";
import { type Command, run } from "../host/run.ts";
import { IS_ROOT } from "../host/unprivileged.ts";

/** The cgroup allows this much more, so that the runner usually acts first, and can say what was hit. */
const MARGIN_MB = 512;
const PRINT_LIMIT = [
  "sh",
  "-c",
  "sed -n 's|^0::\\(.*\\)|/sys/fs/cgroup\\1/memory.max|p' /proc/self/cgroup | xargs cat",
];

/**
 * The words that, put before a command, give it a cgroup with a memory limit. There are none unless systemd runs this
 * machine and a trial shows the limit in force.
 */
export async function memoryScope(
  memoryMb: number,
  hasSystemd = existsSync("/run/systemd/system"),
  attempt = run,
): Promise<string[]> {
  if (!memoryMb || !hasSystemd) return [];
  const bytes = (memoryMb + MARGIN_MB) * 1024 * 1024;
  const manager: Command = IS_ROOT
    ? ["systemd-run"]
    : ["env", `XDG_RUNTIME_DIR=/run/user/${process.getuid?.()}`, "systemd-run", "--user"];
  const scope: Command = [
    ...manager,
    "--scope",
    "--quiet",
    "--collect",
    "-p",
    `MemoryMax=${bytes}`,
    "-p",
    "MemorySwapMax=0",
  ];
  // From version 253 on, systemd would end the whole sandbox when one program is killed. Earlier ones refuse this.
  for (const extra of [["-p", "OOMPolicy=continue"], []]) {
    const limit = await attempt([...scope, ...extra, ...PRINT_LIMIT], { timeout: 5000 }).catch(() => "");
    if (Number(limit) === bytes) return [...scope, ...extra];
  }
  return [];
}
