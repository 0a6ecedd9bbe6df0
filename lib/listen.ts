import type { AddressInfo, Server } from "node:net";
import { SetupError } from "./settings.ts";

/** Starts listening, or says in one line why it cannot. The URL is one that works from this machine. */
export function listen(
  server: Server,
  host: string,
  port: number,
  portSetting: string,
  hostSetting = "the host",
): Promise<{ port: number; url: string }> {
  return new Promise((resolve, reject) => {
    const refuse = (cause: NodeJS.ErrnoException): void => {
      const message =
        cause.code === "EADDRINUSE"
          ? `Port ${port} is already in use. Stop what is using it, or set ${portSetting}.`
          : `Cannot listen on ${host}:${port} (${cause.code}). Check ${hostSetting} and ${portSetting}.`;
      reject(new SetupError(message, { cause }));
    };
    server.once("error", refuse);
    server.listen(port, host, () => {
      server.off("error", refuse);
      const bound = (server.address() as AddressInfo).port;
      resolve({ port: bound, url: localUrl(host, bound) });
    });
  });
}

export function localUrl(host: string, port: number): string {
  if (host === "0.0.0.0" || host === "::") return `http://127.0.0.1:${port}`;
  return `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
}
