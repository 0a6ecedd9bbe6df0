import { createHash, randomUUID } from "node:crypto";
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, relative } from "node:path";
import { javaProxy } from "../../../protocol/runner/sandbox.ts";
import { LOCAL_POSTGRES_PORT } from "../../../protocol/secrets/resolved.ts";
import { ifExists } from "../host/files.ts";
import { OWN_ETC, OWN_LINKS, SHARED_ETC } from "./system-view.ts";

/** Each lists files of /etc with the MD5 that they had when a package installed them. */
const RECORDS = ["var/lib/dpkg/status", "var/lib/ucf/hashfile"];
const RECORDED = /^ \/etc\/(?<a>\S+) (?<aSum>[\da-f]{32})\b|^(?<bSum>[\da-f]{32}) +\/etc\/(?<b>\S+)$/gm;
/** Shown even if they were changed, since these languages do not start without them. */
const LANGUAGES = /^(java(-\d+-openjdk)?|python3[\d.]*)$/;
/** A login shell's files would reset PATH, and ssh has no network. */
const LEFT_OUT = /^(profile|profile\.d|bash\.bashrc|ssh)(\/|$)/;

type Entry = { content: Buffer; mode: number } | { link: string } | "folder";

/**
 * The /etc of local sandboxes. It holds each file that is still as its package shipped it, so installed programs start.
 * A file that somebody wrote or changed may hold a secret, and is left out.
 */
export class SystemEtc {
  readonly #cache: string;
  readonly #root: string;
  #made: { stamp: string; path: string } | undefined;

  constructor(cacheDir: string, root = "/") {
    this.#cache = join(cacheDir, "etc");
    this.#root = root;
  }

  /** Made again after a package is installed. It is named for its content, so no running sandbox sees it change. */
  folder(): string {
    const stamp = RECORDS.map((name) => statSync(join(this.#root, name), { throwIfNoEntry: false })?.mtimeMs).join();
    if (this.#made?.stamp === stamp && existsSync(this.#made.path)) return this.#made.path;
    const entries = this.#entries();
    const hash = createHash("sha256");
    for (const [name, entry] of entries) {
      hash.update(name).update(typeof entry === "object" && "content" in entry ? entry.content : JSON.stringify(entry));
    }
    const path = join(this.#cache, hash.digest("hex").slice(0, 16));
    if (!existsSync(path)) write(entries, path);
    this.#made = { stamp, path };
    return path;
  }

  #entries(): Map<string, Entry> {
    const etc = join(this.#root, "etc");
    const entries = new Map<string, Entry>();
    const own = [...SHARED_ETC, ...Object.keys(OWN_ETC), ...Object.keys(OWN_LINKS)];
    const add = (name: string, entry: Entry | undefined): void => {
      if (entry && !LEFT_OUT.test(name) && !own.some((top) => `${name}/`.startsWith(`${top}/`)))
        entries.set(name, entry);
    };
    const records = RECORDS.map((name) => ifExists(() => readFileSync(join(this.#root, name), "latin1")) ?? "");
    for (const { groups = {} } of records.join("\n").matchAll(RECORDED)) {
      const name = groups.a ?? groups.b ?? "";
      const file = readPublic(join(etc, name));
      const sum = file && createHash("md5").update(file.content).digest("hex");
      if (sum === (groups.aSum ?? groups.bSum)) add(name, file);
    }
    const languages = readdirSync(etc).filter((name) => LANGUAGES.test(name));
    const shown = new Set([...entries.keys()].flatMap((name) => (name.includes("/") ? name.split("/", 1) : [])));
    for (const top of new Set([...shown, ...languages])) {
      for (const path of walk(join(etc, top))) {
        const name = relative(etc, path);
        // Packages switch their parts on with links, as PHP does.
        if (lstatSync(path).isSymbolicLink()) {
          if (![...entries.keys(), ...own].some((other) => other.startsWith(`${name}/`)))
            add(name, { link: readlinkSync(path) });
        } else if (languages.includes(top)) add(name, withJavaProxy(name, readPublic(path)));
      }
    }
    // The places where the host's own are mounted.
    for (const name of SHARED_ETC.filter((shared) => existsSync(join(etc, shared)))) {
      entries.set(name, statSync(join(etc, name)).isDirectory() ? "folder" : text(""));
    }
    for (const [name, content] of Object.entries(OWN_ETC)) entries.set(name, text(content));
    for (const [name, link] of Object.entries(OWN_LINKS)) entries.set(name, { link });
    return entries;
  }
}

const text = (content: string): Entry => ({ content: Buffer.from(content), mode: 0o644 });

/** Java's defaults, for a build that sets JAVA_TOOL_OPTIONS for itself. */
function withJavaProxy(name: string, file: ReturnType<typeof readPublic>): Entry | undefined {
  if (!file || !name.endsWith("/net.properties")) return file;
  const lines = Object.entries(javaProxy(LOCAL_POSTGRES_PORT)).map((pair) => pair.join("="));
  return text(`${file.content}\n${lines.join("\n")}\n`);
}

/** Only a plain file that every account may read. */
function readPublic(path: string): { content: Buffer; mode: number } | undefined {
  try {
    const stat = lstatSync(path);
    return stat.isFile() && stat.mode & 0o004 ? { content: readFileSync(path), mode: stat.mode & 0o755 } : undefined;
  } catch {
    return undefined;
  }
}

function walk(path: string): string[] {
  const stat = lstatSync(path);
  if (!stat.isDirectory()) return [path];
  return (stat.mode & 0o005) === 0o005 ? readdirSync(path).flatMap((name) => walk(join(path, name))) : [];
}

function write(entries: Map<string, Entry>, folder: string): void {
  const draft = `${folder}.${randomUUID()}`;
  try {
    for (const [name, entry] of entries) {
      const path = join(draft, name);
      mkdirSync(entry === "folder" ? path : dirname(path), { recursive: true });
      if (entry === "folder") continue;
      if ("link" in entry) symlinkSync(entry.link, path);
      else writeFileSync(path, entry.content, { mode: entry.mode });
    }
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another process may have made the same one first.
    if (!existsSync(folder)) throw error;
  }
}
