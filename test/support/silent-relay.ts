import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A relay to a loopback port. Its connections can go silent: both ends stay open, and nothing passes any more. */
export async function startSilentRelay(target) {
  const pairs = new Set();
  const mute = (pair) => {
    pair.isSilent = true;
    for (const socket of pair.sockets) socket.unpipe().pause();
  };
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port: relay.target, noDelay: true });
    const pair = { sockets: [client, upstream], isSilent: false, sent: "" };
    pairs.add(pair);
    const end = () => {
      if (pair.isSilent) return;
      pairs.delete(pair);
      for (const socket of pair.sockets) socket.end();
    };
    for (const socket of pair.sockets) socket.on("error", end).on("close", end);
    client.pipe(upstream).pipe(client);
    client.on("data", (data) => {
      if (pair.sent.length < 2000) pair.sent += data.toString("latin1", 0, 2000);
    });
    if (relay.swallowsNew) mute(pair);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const relay = {
    port: server.address().port,
    target,
    swallowsNew: false,
    /** `which` is given the start of what each client has sent. */
    silence(which = () => true) {
      for (const pair of pairs) if (which(pair.sent)) mute(pair);
    },
    close() {
      server.close();
      for (const { sockets } of pairs) for (const socket of sockets) socket.destroy();
    },
  };
  return relay;
}
