// Runs a container's command inside a pod that has only loopback, where every pod's address lies. Connections to the
// given ports go to the stand-in's switch, which is told where they were meant to go.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";

const [ports, program, ...args] = process.argv.slice(2);

for (const port of ports.split(",")) {
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const toSwitch = connect({ path: "/run/pod/switch.sock", allowHalfOpen: true });
    toSwitch.write(`${client.localAddress}:${port}`.padEnd(32));
    pipeline(client, toSwitch, client, () => {});
  });
  await once(server.listen(Number(port), "0.0.0.0"), "listening");
}
spawn(program, args, { stdio: "inherit" }).on("exit", (code) => process.exit(code ?? 137));
