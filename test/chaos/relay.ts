import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A TCP balancer over loopback ports, whose connections can be cut. A port that refuses is passed over. */
export async function startRelay(ports) {
  const open = new Set();
  const portOf = new WeakMap();
  let connections = 0;

  async function dial() {
    const first = connections++;
    for (const offset of ports.keys()) {
      const socket = connect({ host: "127.0.0.1", port: ports[(first + offset) % ports.length], noDelay: true });
      if (await once(socket, "connect").catch(() => false)) return socket;
    }
  }

  const server = createServer({ noDelay: true }, async (client) => {
    open.add(client);
    client.on("error", () => {}).once("close", () => open.delete(client));
    const target = await dial();
    if (!target || client.destroyed) return void [client.destroy(), target?.destroy()];
    portOf.set(client, target.remotePort);
    target.on("error", () => client.destroy());
    client.once("close", () => target.destroy());
    client.pipe(target).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const cut = () => {
    for (const socket of open) socket.resetAndDestroy();
  };
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    cut,
    connectionsTo: (port) => [...open].filter((client) => portOf.get(client) === port).length,
    close() {
      server.close();
      cut();
    },
  };
}
