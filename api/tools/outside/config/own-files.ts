import { readdir, readFile, stat } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import { TOOL_LIMITS } from "../../../../protocol/tool-host/link.ts";
import { describeFailure, type Stamps, stampOf, withBundler } from "../../../overlays/modules/bundle.ts";
import type { CommandConfig } from "./server.ts";
import type { Template } from "./template.ts";

/** The overlay's files that one server's command names. @limit MCP */
const MAX_FILES = 1000;
const REQUIRE =
  'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);';

/** A sandbox cannot see the overlay, so what a command names there is sent along, and put in its working folder. */
export class OwnFiles {
  /** In base64, by their paths in the overlay. */
  readonly files: Record<string, string> = Object.create(null);
  readonly #stamps: Stamps = new Map();
  readonly #overlayDir: string;
  #bytes = 0;

  constructor(overlayDir: string) {
    this.#overlayDir = overlayDir;
  }

  /** Gives the command with its paths as they are in the sandbox. */
  async gather(config: CommandConfig): Promise<CommandConfig> {
    const command = await this.#take(config.command);
    const args: Template[] = [];
    for (const arg of config.args) args.push(await this.#take(arg));
    return { ...config, command, args };
  }

  async haveChanged(): Promise<boolean> {
    for (const [path, stamp] of this.#stamps) if ((await stampOf(path)) !== stamp) return true;
    return false;
  }

  async #take(word: Template): Promise<Template> {
    const [text] = word;
    if (word.length !== 1 || typeof text !== "string" || !/^[^-@][^\n]*[./]|^[./]/.test(text)) return word;
    const path = resolve(this.#overlayDir, text);
    const inside = relative(this.#overlayDir, path);
    if (!inside || /^\.\.(\/|$)/.test(inside)) return word;
    const found = await this.#stat(path);
    if (!found) return word;
    if (found.isFile() && /\.[cm]?[jt]s$/.test(path)) return [`./${await this.#bundle(path, inside)}`];
    await this.#copy(path);
    return [`./${inside}`];
  }

  async #copy(path: string): Promise<void> {
    const found = await this.#stat(path);
    if (this.#stamps.size > MAX_FILES) throw new Error(`it names over ${MAX_FILES} of the overlay's files`);
    if (found?.isFile()) this.#add(relative(this.#overlayDir, path), await readFile(path));
    if (!found?.isDirectory()) return;
    for (const name of (await readdir(path)).sort()) {
      if (!/^\.|^(node_modules|__pycache__)$/.test(name)) await this.#copy(join(path, name));
    }
  }

  /** With all that it imports, as a tool's file is. */
  #bundle(path: string, inside: string): Promise<string> {
    return withBundler(async () => {
      const { build } = await import("esbuild");
      const absWorkingDir = this.#overlayDir;
      const common = { entryPoints: [path], absWorkingDir, bundle: true, platform: "node" as const, target: "node20" };
      const quiet = { ...common, write: false, metafile: true, logLevel: "silent" } as const;
      const asModule = await build({ ...quiet, format: "esm", banner: { js: REQUIRE } }).catch((error) => {
        throw new Error(describeFailure(error));
      });
      const { inputs, outputs } = asModule.metafile;
      for (const input of Object.keys(inputs)) {
        if (!input.includes("node_modules/")) await this.#stat(resolve(absWorkingDir, input));
      }
      const isCommonJs = inputs[Object.values(outputs)[0]?.entryPoint ?? ""]?.format !== "esm";
      const { outputFiles } = isCommonJs ? await build({ ...quiet, format: "cjs" }) : asModule;
      const name = inside.replace(/\.\w+$/, isCommonJs ? ".cjs" : ".mjs");
      this.#add(name, Buffer.from(outputFiles[0]?.contents ?? []));
      return name;
    });
  }

  #add(name: string, data: Buffer): void {
    this.#bytes += data.length;
    if (this.#bytes > TOOL_LIMITS.codeBytes) throw new Error(`its files come to over ${TOOL_LIMITS.codeBytes} bytes`);
    this.files[name] = data.toString("base64");
  }

  async #stat(path: string): Promise<Awaited<ReturnType<typeof stat>> | undefined> {
    this.#stamps.set(path, await stampOf(path));
    return stat(path).catch(() => undefined);
  }
}
