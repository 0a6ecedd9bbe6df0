import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import { tokenName } from "./repository.ts";

const PATIENCE_MS = 10_000;
const packet = (line: string): string => `${(line.length + 5).toString(16).padStart(4, "0")}${line}\n`;
const LIST_HEADS = `${packet("command=ls-refs")}0001${packet("ref-prefix HEAD")}${packet("ref-prefix refs/heads/")}0000`;

export interface WayOut {
  relayPort: number;
  caPem: string;
  env: Record<string, string>;
}

/**
 * A remote's branches and their commits, as it lists them. This is all that a fetch asks when nothing is new, in one
 * request where git takes three and a dozen processes. On any refusal or oddity it gives nothing, and git must be asked.
 */
export async function remoteHeads(address: string, { relayPort, caPem, env }: WayOut): Promise<string | undefined> {
  if (!address.startsWith("https://")) return undefined;
  const signal = AbortSignal.timeout(PATIENCE_MS);
  let tunnel: Socket | undefined;
  try {
    const { host, hostname, port, pathname } = new URL(address);
    const path = `${hostname}:${port || 443}`;
    const opening = request({ host: "127.0.0.1", port: relayPort, method: "CONNECT", path, agent: false, signal });
    const [opened, socket] = (await once(opening.end(), "connect")) as [IncomingMessage, Socket];
    tunnel = socket.on("error", () => {});
    if (opened.statusCode !== 200) return undefined;
    const token = env[tokenName(address)];
    const asking = request({
      signal,
      method: "POST",
      path: `${pathname.replace(/\/$/, "")}/git-upload-pack`,
      auth: token && `x-access-token:${token}`,
      headers: { host, "git-protocol": "version=2", "content-type": "application/x-git-upload-pack-request" },
      createConnection: () => connect({ socket, host: hostname, servername: hostname, ca: caPem }),
    });
    const [response] = (await once(asking.on("error", () => {}).end(LIST_HEADS), "response")) as [IncomingMessage];
    const listing = response.statusCode === 200 ? await text(response) : "";
    return /^[\da-f]{44,68} HEAD\n/.test(listing) && listing.endsWith("\n0000") ? listing : undefined;
  } catch {
    return undefined;
  } finally {
    tunnel?.destroy();
  }
}
