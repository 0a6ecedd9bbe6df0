import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { decodeTextFile, errorMessage } from "../../../../lib/text.ts";
import { MCP_LIMITS } from "../../../../protocol/mcp/requests.ts";
import { stampOf } from "../../../overlays/modules/bundle.ts";
import type { FoundModule } from "../../../overlays/modules/find.ts";
import { parseMcpJson, type WrittenServer } from "./parse.ts";

export const MCP_FILE = "mcp.json";

export type FoundServer = FoundModule & WrittenServer;

interface ReadFile {
  stamp: string;
  /** Those of the last version that could be read. */
  servers: WrittenServer[];
  error?: string;
}

/** The overlays' `mcp.json` files. */
export class McpFiles {
  readonly #overlayDirs: string[];
  readonly #read = new Map<string, ReadFile>();

  constructor(overlayDirs: string[]) {
    this.#overlayDirs = overlayDirs.map((dir) => resolve(dir));
  }

  /** A later overlay's server replaces an earlier one's, or turns it off. A broken file is one more, named after it. */
  async servers(): Promise<FoundServer[]> {
    const found = new Map<string, FoundServer>();
    const broken: FoundServer[] = [];
    for (const overlayDir of this.#overlayDirs) {
      const path = join(overlayDir, MCP_FILE);
      const { servers, error } = await this.#current(path);
      const name = broken.length === 0 ? MCP_FILE : `${MCP_FILE} (${broken.length + 1})`;
      if (error) broken.push({ name, path, overlayDir, shadows: [], error });
      for (const server of servers) {
        const earlier = found.get(server.name);
        found.set(server.name, {
          ...server,
          path,
          overlayDir,
          shadows: earlier ? [...earlier.shadows, earlier.path] : [],
        });
      }
    }
    return [...found.values(), ...broken].filter(({ config, error }) => config || error);
  }

  async #current(path: string): Promise<ReadFile> {
    const stamp = await stampOf(path);
    const last = this.#read.get(path);
    if (last?.stamp === stamp) return last;
    const file = await (stamp === "missing" ? Promise.resolve([]) : serversIn(path)).then(
      (servers): ReadFile => ({ stamp, servers }),
      (error): ReadFile => ({ stamp, servers: last?.servers ?? [], error: errorMessage(error) }),
    );
    this.#read.set(path, file);
    return file;
  }
}

async function serversIn(path: string): Promise<WrittenServer[]> {
  const bytes = await readFile(path);
  if (bytes.length > MCP_LIMITS.fileBytes) throw new Error(`is over the limit of ${MCP_LIMITS.fileBytes} bytes`);
  try {
    return parseMcpJson(decodeTextFile(bytes, "it"));
  } catch (error) {
    throw error instanceof RangeError ? new Error("is nested too deeply") : error;
  }
}
