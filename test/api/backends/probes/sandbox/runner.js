// Stands in for the runner: asks through its proxy for a shell command, runs it, and brings the output next time.
import { spawnSync } from "node:child_process";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const address = process.env.BOBBIN_PROXY;
const [, host, port] = /^(.*):(\d+)$/.exec(address) ?? [];
const proxy = port ? { host, port } : { socketPath: address.slice("unix:".length) };

const exchange = (output) =>
  new Promise((resolve, reject) => {
    request({ ...proxy, method: "POST", agent: false }, (answer) => resolve(text(answer)))
      .on("error", reject)
      .end(output);
  });

for (let output = ""; ; ) {
  const command = await exchange(output).catch(() => sleep(20));
  if (!command) continue;
  const [, code, lastWords] = /^exit (\d+) ?(.*)/.exec(command) ?? [];
  if (code) {
    console.error(lastWords);
    process.exit(Number(code));
  }
  // What the command writes to its descriptor 3 goes to the sandbox's log.
  const { stdout, stderr } = spawnSync("sh", ["-c", command], { encoding: "utf8", stdio: ["pipe", "pipe", "pipe", 2] });
  output = JSON.stringify(stdout + stderr);
}
