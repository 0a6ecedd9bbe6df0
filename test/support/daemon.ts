import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SYSTEM_PATH } from "../../api/backends/host/run.ts";
import { findFreePort } from "../../cli/ports.ts";
import { pause } from "../../lib/timing.ts";

/** A real server on a loopback port, with a folder of its own. `plan({ folder, port })` gives its `files` and `command`. */
export async function startDaemon(plan) {
  const [folder, port] = [mkdtempSync(join(tmpdir(), "bobbin-daemon-")), await findFreePort()];
  // Started by root, it goes on under an account of its own.
  chmodSync(folder, 0o777);
  const { files, command } = plan({ folder, port });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const child = spawn(command[0], command.slice(1), {
    env: { PATH: SYSTEM_PATH },
    stdio: ["ignore", "ignore", "pipe"],
  });
  let said = "";
  child.stderr.on("data", (text) => {
    said += text;
  });
  const exited = once(child, "exit");
  for (;;) {
    const socket = connect(port, "127.0.0.1");
    const isUp = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    if (isUp) break;
    if (child.exitCode !== null || child.signalCode) throw new Error(`${command[0]} did not start: ${said}`);
    await pause(25);
  }
  async function stop() {
    child.kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  return { folder, port, stop };
}
