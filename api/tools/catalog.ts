import { resolve } from "node:path";
import { ApiError } from "../../lib/errors.ts";
import { errorMessage } from "../../lib/text.ts";
import type { Loop } from "../../lib/timing.ts";
import { startLoop, within } from "../../lib/timing.ts";
import type { SecretDeclaration } from "../../protocol/secrets/declarations.ts";
import { SDK_FILE } from "../../protocol/tool-host/link.ts";
import { DatabaseOutage } from "../base/db/outage.ts";
import type { ServerAccounts } from "../connections/servers.ts";
import type { FoundModule } from "../overlays/modules/find.ts";
import { type OverlayModule, OverlayModules } from "../overlays/modules/index.ts";
import type { Vault } from "../secrets/index.ts";
import { HostedTools } from "./hosted.ts";
import { pruneCode } from "./hosts/code.ts";
import type { OutsideServer } from "./outside/server.ts";
import type { ServerEntry, ServersCore } from "./outside/servers.ts";
import { OutsideServers } from "./outside/servers.ts";
import type { Tool } from "./tool.ts";

/** A load that failed through no fault of the tool's is tried again when the tool is next wanted, after this long. */
const RETRY_MS = 10_000;

const POLL_MS = 2000;

/** With no `tool`, `server` or `error`, it is still loading. */
export interface Entry {
  name: string;
  /** Absent for one that is built in. */
  module?: FoundModule;
  /** The hash of its source. */
  version?: string;
  tool?: Tool;
  /** An outside MCP server gives each caller a tool. */
  server?: OutsideServer;
  error?: string;
  /** While it loads, its last version. That is still listed, since a harness asks for the list only once. */
  previous?: Tool;
  retryAt?: number;
  /** Never rejects. */
  loaded?: Promise<void>;
}

interface ModuleEntry extends Entry {
  module: OverlayModule;
  declarations?: SecretDeclaration[];
}

/** The tools that this replica knows. Each loads apart, so a slow or broken one holds up no other. */
export class Catalog {
  readonly builtins: ReadonlyMap<string, Entry>;
  readonly #core: ServersCore;
  readonly #vault: Vault;
  readonly #hosted: HostedTools;
  readonly #modules: OverlayModules;
  readonly #stopping = new AbortController();
  readonly #overlaid = new Map<string, ModuleEntry>();
  readonly #outside: OutsideServers;
  #servers = new Map<string, Entry>();
  #loop: Loop | undefined;

  constructor(core: ServersCore, vault: Vault, accounts: ServerAccounts, builtins: Tool[]) {
    this.builtins = new Map(builtins.map((tool) => [tool.name, { name: tool.name, tool }]));
    this.#core = core;
    this.#vault = vault;
    this.#hosted = new HostedTools(core, vault);
    this.#outside = new OutsideServers(core, vault, accounts);
    this.#modules = new OverlayModules({
      overlayDirs: core.settings.BOBBIN_OVERLAY_DIRS,
      layout: { folder: "tools", entry: "tool" },
      sdkSpecifier: `./${SDK_FILE}`,
      log: core.log,
      onChange: (modules) => this.#take(modules),
    });
  }

  start(): void {
    const { settings, log } = this.#core;
    this.#modules.watch();
    if (settings.BOBBIN_OVERLAY_DIRS.length === 0) return;
    const onError = (err: unknown): void => log.error({ err }, "The overlays' MCP servers could not be read");
    this.#loop = startLoop({ everyMs: POLL_MS, pass: () => this.#outside.current(), onError });
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#loop?.stop();
    await Promise.all([this.#modules.stop(), this.#outside.stop()]);
    await Promise.all([...this.#overlaid.values()].map(({ loaded }) => loaded));
  }

  /** By name. It waits up to `patienceMs` for those that are loading. */
  async all(patienceMs: number): Promise<Entry[]> {
    await this.#scanned();
    const names = new Set([...this.builtins.keys(), ...this.#overlaid.keys(), ...this.#servers.keys()]);
    const entries = [...names].flatMap((name) => this.#entryOf(name) ?? []);
    await within(patienceMs, Promise.all(entries.map(({ loaded }) => loaded)));
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** Waits until it has loaded or failed to. */
  async find(name: string): Promise<Entry | undefined> {
    await this.#scanned();
    const entry = this.#entryOf(name);
    await (entry?.server?.declare() ?? entry?.loaded);
    return entry;
  }

  /** Bundles every tool again, and gives the broken ones another try. */
  reload(): Promise<void> {
    this.reloadServers();
    return this.#modules.refresh({ force: true });
  }

  reloadServers(): void {
    for (const { server } of this.#servers.values()) server?.reload();
  }

  /** Looks at the disk first, so that an author's next call runs what they have just saved. */
  async #scanned(): Promise<void> {
    // The watcher reports a folder that cannot be read, and what was loaded works meanwhile.
    const [servers] = await Promise.all([this.#outside.current(), this.#modules.refresh().catch(() => {})]);
    const before = this.#servers;
    this.#servers = new Map(servers.flatMap((entry) => this.#ifWinning(entry)).map((entry) => [entry.name, entry]));
    for (const name of before.keys()) {
      if (!this.#servers.has(name)) this.#vault.declare(this.#overlaid.get(name)?.declarations ?? [], name);
    }
  }

  /** The later overlay wins a name. Within one, a server does, since one line turns it off. */
  #ifWinning(entry: ServerEntry): Entry[] {
    const rival = this.#overlaid.get(entry.name)?.module;
    const version = entry.server?.version;
    if (!rival) return [{ ...entry, version }];
    const order = this.#core.settings.BOBBIN_OVERLAY_DIRS.map((dir) => resolve(dir));
    if (order.indexOf(rival.overlayDir) > order.indexOf(entry.module.overlayDir)) return [];
    return [{ ...entry, version, module: { ...entry.module, shadows: [rival.path, ...entry.module.shadows] } }];
  }

  #entryOf(name: string): Entry | undefined {
    const overlaid = this.#overlaid.get(name);
    return this.#servers.get(name) ?? (overlaid ? this.#retried(overlaid) : this.builtins.get(name));
  }

  #take(modules: OverlayModule[]): void {
    for (const name of this.#overlaid.keys()) {
      if (modules.some((module) => module.name === name)) continue;
      this.#overlaid.delete(name);
      this.#vault.declare([], name);
    }
    for (const module of modules) {
      if (this.#overlaid.get(module.name)?.module !== module) this.#begin(module);
    }
    // The next change tries again.
    if (modules.length > 0) pruneCode(this.#core.db).catch(() => {});
  }

  #retried(entry: ModuleEntry): Entry {
    const isDue = entry.retryAt !== undefined && entry.retryAt < performance.now();
    return isDue ? this.#begin(entry.module) : entry;
  }

  #begin(module: OverlayModule): Entry {
    const last = this.#overlaid.get(module.name);
    const version = module.error === undefined ? module.version : undefined;
    const entry: ModuleEntry = { name: module.name, module, version, previous: last?.tool ?? last?.previous };
    this.#overlaid.set(entry.name, entry);
    entry.loaded = this.#load(entry, module).catch((error) => {
      entry.error = errorMessage(error);
      entry.previous = undefined;
      if (error instanceof ApiError || error instanceof DatabaseOutage) entry.retryAt = performance.now() + RETRY_MS;
      if (this.#stopping.signal.aborted) return;
      this.#core.log.error({ path: module.path }, `The tool ${entry.name} did not load: ${entry.error}`);
    });
    return entry;
  }

  async #load(entry: ModuleEntry, module: OverlayModule): Promise<void> {
    const { log } = this.#core;
    const { name, path } = module;
    if (module.error !== undefined) throw new Error(module.error);
    const tool = await this.#hosted.load(name, module.code, this.#stopping.signal);
    entry.tool = tool;
    entry.declarations = tool.declarations;
    entry.previous = undefined;
    // A newer version may have overtaken this one.
    if (this.#overlaid.get(name) !== entry) return;
    this.#vault.declare(tool.declarations, name);
    for (const warning of tool.warnings) log.warn({ path }, warning);
    log.info({ path }, `The tool ${name} is loaded${this.builtins.has(name) ? ", in place of the built-in one" : ""}`);
  }
}
