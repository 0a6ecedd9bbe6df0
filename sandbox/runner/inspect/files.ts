import { constants, type Stats } from "node:fs";
import { type FileHandle, lstat, open, opendir, readlink, realpath } from "node:fs/promises";
import { posix } from "node:path";
import { cleanText } from "../../../lib/text.ts";
import type { FilesReply, FolderEntry } from "../../../protocol/api/workspace.ts";
import { WORKSPACE_LIMITS as LIMITS } from "../../../protocol/api/workspace-limits.ts";
import type { ReplyTo } from "../../../protocol/runner/reads.ts";
import { bytesOf, publicName, rawName } from "./names.ts";
import { Refusal } from "./refusal.ts";

/** git looks this far into a file for a NUL, too. */
const SNIFFED_BYTES = 8000;

const notFound = (): Refusal => new Refusal("FILE_NOT_FOUND", "There is no such file in the workspace.");
const real = (raw: string): Promise<string | undefined> => realpath(bytesOf(raw), "latin1").catch(() => undefined);

/** The files under one folder, whose raw path has no link in it. Nothing outside it is opened, and nothing in `.git`. */
export class Files {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  async show(name: string): Promise<FilesReply> {
    const path = await this.#resolve(name);
    if (!path) return this.#strayLink(name);
    const stats = await lstat(bytesOf(path));
    if (stats.isDirectory()) return this.#opened(path, listFolder);
    return stats.isFile() ? this.#opened(path, readText) : { type: "other" };
  }

  async piece(name: string, offset: number): Promise<ReplyTo<"piece">> {
    const path = await this.#resolve(name);
    if (!path) throw notFound();
    if (!(await lstat(bytesOf(path))).isFile()) throw new Refusal("NOT_A_FILE", "Only a plain file can be downloaded.");
    return this.#opened(path, async (file, { size }) => {
      const data = await readAt(file, offset, Math.min(LIMITS.pieceBytes, size - offset));
      const after = await file.stat();
      return { data: data.toString("base64"), size, version: `${after.size} ${after.mtimeMs}` };
    });
  }

  #holds(path: string | undefined): path is string {
    if (path !== this.#root && !path?.startsWith(`${this.#root}/`)) return false;
    return !path.slice(this.#root.length).split("/").includes(".git");
  }

  async #resolve(name: string): Promise<string | undefined> {
    const path = await real(posix.join(this.#root, rawName(name)));
    return this.#holds(path) ? path : undefined;
  }

  async #strayLink(name: string): Promise<FilesReply> {
    const folder = await this.#resolve(posix.dirname(name));
    const link = folder && bytesOf(`${folder}/${rawName(posix.basename(name))}`);
    const target = link && (await readlink(link, "latin1").catch(() => undefined));
    if (!target) throw notFound();
    return { type: "link", target: publicName(target) };
  }

  /** The agent may swap a file for a pipe or a link at any moment, so what counts is what was really opened. */
  async #opened<Result>(path: string, use: (file: FileHandle, stats: Stats) => Promise<Result>): Promise<Result> {
    const file = await open(bytesOf(path), constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
    try {
      const stats = await file.stat();
      const isPlain = stats.isFile() || stats.isDirectory();
      if (!isPlain || !this.#holds(await readlink(`/proc/self/fd/${file.fd}`, "latin1"))) throw notFound();
      return await use(file, stats);
    } finally {
      await file.close();
    }
  }
}

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(Math.max(length, 0)), position });
  return buffer.subarray(0, bytesRead);
}

async function readText(file: FileHandle, { size }: Stats): Promise<FilesReply> {
  const bytes = await readAt(file, 0, Math.min(size, LIMITS.textBytes));
  if (bytes.subarray(0, SNIFFED_BYTES).includes(0)) return { type: "file", size, text: null, truncated: false };
  const truncated = size > LIMITS.textBytes;
  // As a stream, so that a character that the limit cuts in two is left out.
  return { type: "file", size, text: cleanText(new TextDecoder().decode(bytes, { stream: truncated })), truncated };
}

async function listFolder(file: FileHandle): Promise<FilesReply> {
  const folder = `/proc/self/fd/${file.fd}`;
  const entries: FolderEntry[] = [];
  let truncated = false;
  for await (const { name } of await opendir(folder, { encoding: "latin1", bufferSize: 256 })) {
    const stats = name === ".git" ? undefined : await lstat(bytesOf(`${folder}/${name}`)).catch(() => undefined);
    if (!stats) continue;
    truncated = entries.length === LIMITS.folderEntries;
    if (truncated) break;
    entries.push({ name: publicName(name), type: typeOf(stats), size: stats.isFile() ? stats.size : 0 });
  }
  const { compare } = new Intl.Collator("en", { numeric: true });
  entries.sort((a, b) => Number(b.type === "folder") - Number(a.type === "folder") || compare(a.name, b.name));
  return { type: "folder", entries, truncated };
}

function typeOf(stats: Stats): FolderEntry["type"] {
  if (stats.isDirectory()) return "folder";
  if (stats.isSymbolicLink()) return "link";
  return stats.isFile() ? "file" : "other";
}
