import { readdir, readFile } from "node:fs/promises";
import { Agent, type ClientRequestArgs } from "node:http";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { Refusal } from "../refusal.ts";

const CONNECT_MS = 2000;
/** Shorter than the API's own, so that it never closes a connection just as we reuse it. */
const IDLE_MS = 30_000;

/** An HTTP agent whose every connection goes to some live replica of the API, whatever host the request names. */
export class Replicas extends Agent {
  readonly #where: string;
  #preferred: string | undefined;
  #avoided: string | undefined;

  /** `where` is a URL, or `dir:` and a folder with one URL in each file. */
  constructor(where: string) {
    super({ keepAlive: true, timeout: IDLE_MS });
    this.#where = where;
  }

  /** For a replica that accepts connections but has stopped answering, or refuses this proxy. */
  preferAnother(): void {
    this.#avoided = this.#preferred;
    this.#preferred = undefined;
    for (const sockets of Object.values(this.freeSockets)) for (const socket of sockets ?? []) socket.destroy();
  }

  override createConnection(_: ClientRequestArgs, done: (error: Error | null, socket: Duplex) => void): undefined {
    this.#dialAny().then((socket) => done(null, socket), done as (error: Error) => void);
  }

  async #dialAny(): Promise<Socket> {
    const rank = (url: string): number => Number(url === this.#avoided) - Number(url === this.#preferred);
    for (const url of (await this.#urls()).sort((a, b) => rank(a) - rank(b))) {
      const socket = await dial(new URL(url));
      if (!socket) continue;
      this.#preferred = url;
      return socket;
    }
    throw new Refusal(503, "API_UNAVAILABLE", "Bobbin's API is out of reach. Try again.");
  }

  async #urls(): Promise<string[]> {
    if (!this.#where.startsWith("dir:")) return [this.#where];
    const folder = this.#where.slice("dir:".length);
    const names = await readdir(folder).catch(() => []);
    const texts = await Promise.all(names.map((name) => readFile(join(folder, name), "utf8").catch(() => "")));
    return texts.map((text) => text.trim()).filter((text) => URL.canParse(text));
  }
}

function dial({ hostname, port }: URL): Promise<Socket | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || 80), noDelay: true });
    const timer = setTimeout(() => socket.destroy(), CONNECT_MS);
    const settle = (result: Socket | undefined): void => {
      clearTimeout(timer);
      resolve(result);
    };
    socket.on("error", () => {});
    socket.once("close", () => settle(undefined));
    socket.once("connect", () => settle(socket));
  });
}
