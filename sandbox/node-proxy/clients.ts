import { randomUUID } from "node:crypto";
import http from "node:http";
import net, { type Socket } from "node:net";
import tls, { type TLSSocket } from "node:tls";
import { type Done, leavesSandbox, type Target, trustingProxy, tunnel } from "./tunnel.ts";

const DISPATCHER = Symbol.for("undici.globalDispatcher.1");

type Dial = (this: { options?: { proxyEnv?: object } }, target: Target, done: Done) => Socket | undefined;

/** Node's own support for proxies covers its default agent, and none that a library makes for itself. */
export function routeHttp(proxy: URL): void {
  const agent = http.Agent.prototype as unknown as { createConnection: Dial };
  const direct = agent.createConnection;
  agent.createConnection = function (target, done): Socket | undefined {
    if (!leavesSandbox(target) || this.options?.proxyEnv || !done) return direct.call(this, target, done);
    tunnel(proxy, target, done);
    return undefined;
  };
}

/**
 * Covers every https.Agent, undici and HTTP/2. They need a real socket at once, before any tunnel can be open, so it is
 * connected to a listener in this process that joins it to one.
 */
export function routeTls(proxy: URL): void {
  const direct = tls.connect as (...args: unknown[]) => TLSSocket;
  tls.connect = ((...args: unknown[]): TLSSocket => {
    const [port, host] = args;
    const target: Target = {
      ...(typeof port !== "object" && { port: Number(port) }),
      ...(typeof host === "string" && { host }),
      ...(args.find((arg) => typeof arg === "object") as Target | undefined),
    };
    const onSecure = args.filter((arg) => typeof arg === "function");
    // The client has opened its own tunnel.
    if (target.socket && leavesSandbox({ host: target.servername })) return direct(trustingProxy(target), ...onSecure);
    if (!target.port || !leavesSandbox(target)) return direct(...args);
    const path = `\0bobbin-${randomUUID()}`;
    const joint = net.createServer((near) => {
      joint.close();
      near.unref().on("error", () => near.destroy());
      tunnel(proxy, target, (error, far) => {
        if (!far) return void socket.destroy(error ?? undefined);
        far.unref().on("error", () => near.destroy());
        if (near.destroyed) far.destroy();
        near
          .on("close", () => far.destroy())
          .pipe(far)
          .pipe(near);
      });
    });
    joint.unref().listen({ path, exclusive: true });
    const socket = direct({ ...trustingProxy(target), path }, ...onSecure).once("close", () => joint.close());
    return socket;
  }) as typeof tls.connect;
}

function connectForFetch(proxy: URL, { hostname, port, protocol }: URL, done: Done): void {
  const secure = protocol === "https:";
  const host = hostname.replace(/^\[|]$/g, "");
  const target = { host, port: Number(port) || (secure ? 443 : 80), servername: net.isIP(host) ? undefined : host };
  if (!leavesSandbox(target)) done(null, secure ? tls.connect(target) : net.connect(target));
  else
    tunnel(proxy, target, (error, socket) =>
      done(error, socket && secure ? tls.connect({ ...target, socket }) : socket),
    );
}

/** Node does not expose the class of its fetch's agent, but the default agent leads to it. That loads on first use. */
export function routeFetch(proxy: URL): void {
  const direct = globalThis.fetch;
  let routed = false;
  globalThis.fetch = (input, init) => {
    if (!routed) {
      routed = true;
      new Headers();
      const Agent = Reflect.get(globalThis, DISPATCHER)?.constructor;
      const connect = (target: URL, done: Done): void => connectForFetch(proxy, target, done);
      if (Agent?.name === "Agent") Reflect.set(globalThis, DISPATCHER, new Agent({ connect }));
    }
    return direct(input, init);
  };
}
