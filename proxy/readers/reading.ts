import type { IncomingHttpHeaders } from "node:http";
import type { Opening } from "../../protocol/api/pull-requests.ts";
import type { Act } from "../../protocol/proxy/rules.ts";

/** What a reader is shown of a request. */
export interface Message {
  host: string;
  method: string;
  path: string;
  query: string;
  headers: IncomingHttpHeaders;
  isWebSocket: boolean;
  /** The start of the body, decompressed. Undefined if that could not be done. */
  body: Buffer | undefined;
  /** Whether `body` is all of it. */
  isWhole: boolean;
  /** The parents of commits that earlier pushes held, by id. */
  ancestry: ReadonlyMap<string, string[]>;
}

/** What a request does. */
export interface Reading {
  isWrite: boolean;
  acts?: Act[];
  /** What it acts on, where the path does not say. An approval for a whole thread covers only the same ones. */
  targets?: unknown[];
  /** What will happen, in one line. */
  summary?: string;
  /** Shown to an approver in place of the raw body. */
  details?: string;
  /** Why it could not be read, to follow "because". */
  problem?: string;
  /** Stands for the body in a fingerprint, where the same action may come again in other bytes. */
  identity?: string;
  /** The parents of the commits that a push holds, by id. */
  ancestry?: Map<string, string[]>;
  /** What git said that it understands in the answer to a push. */
  capabilities?: string[];
  /** The pull requests that it opens on GitHub. */
  opens?: Opening[];
  /** git's empty request ahead of a large push. */
  isProbe?: boolean;
}

/** A reader throws this with words that follow "because". */
export class Unreadable extends Error {}

export function unreadable(kind: "push" | "call", error: unknown): Reading {
  const problem = error instanceof Unreadable ? error.message : "it is malformed";
  return { isWrite: true, acts: [{ kind }], problem };
}

export function mediaType({ headers }: Pick<Message, "headers">): string {
  return (headers["content-type"]?.split(";")[0] ?? "").trim().toLowerCase();
}

/** Has nothing after which a server might stop reading it, so that its end is what the server routes by. */
export function isPlainPath(path: string): boolean {
  return /^[\w.~@+%/-]*$/.test(path) && !/%(00|23|25|3b|3f)/i.test(path);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** `acme/app`, from the path of one of its git or LFS endpoints. */
export function repositoryOf({ host, path }: Message): string {
  return path.replace(/(\.git)?(\/info\/lfs)?\/(git-receive-pack|objects\/batch)\/*$/i, "").slice(1) || host;
}
