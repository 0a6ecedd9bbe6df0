import { ApiError } from "../../lib/errors.ts";
import { errorMessage } from "../../lib/text.ts";
import { pause } from "../../lib/timing.ts";
import { SDK_FILE } from "../../protocol/tool-host/link.ts";
import type { Core } from "../base/core.ts";
import { DatabaseOutage } from "../base/db/outage.ts";
import { type OverlayModule, OverlayModules } from "../overlays/modules/index.ts";
import type { Vault } from "../secrets/index.ts";
import { HostedTools } from "./hosted.ts";
import { pruneCode } from "./hosts/code.ts";
import type { Tool } from "./tool.ts";

type CatalogCore = Pick<Core, "db" | "bus" | "log" | "settings">;

/** A load that failed through no fault of the tool's is tried again when the tool is next wanted, after this long. */
const RETRY_MS = 10_000;

/** With neither `tool` nor `error`, it is still loading. */
export interface Entry {
  name: string;
  /** Absent for one that is built in. */
  module?: OverlayModule;
  tool?: Tool;
  error?: string;
  /** While it loads, its last version. That is still listed, since a harness asks for the list only once. */
  previous?: Tool;
  retryAt?: number;
  /** Never rejects. */
  loaded?: Promise<void>;
}

/** The tools that this replica knows. Each loads apart, so a slow or broken one holds up no other. */
export class Catalog {
  readonly builtins: ReadonlyMap<string, Entry>;
  readonly #core: CatalogCore;
  readonly #vault: Vault;
  readonly #hosted: HostedTools;
  readonly #modules: OverlayModules;
  readonly #stopping = new AbortController();
  readonly #overlaid = new Map<string, Entry>();

  constructor(core: CatalogCore, vault: Vault, builtins: Tool[]) {
    this.builtins = new Map(builtins.map((tool) => [tool.name, { name: tool.name, tool }]));
    this.#core = core;
    this.#vault = vault;
    this.#hosted = new HostedTools(core, vault);
    this.#modules = new OverlayModules({
      overlayDirs: core.settings.BOBBIN_OVERLAY_DIRS,
      layout: { folder: "tools", entry: "tool" },
      sdkSpecifier: `./${SDK_FILE}`,
      log: core.log,
      onChange: (modules) => this.#take(modules),
    });
  }

  start(): void {
    this.#modules.watch();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#modules.stop();
    await Promise.all([...this.#overlaid.values()].map(({ loaded }) => loaded));
  }

  /** By name. It waits up to `patienceMs` for those that are loading. */
  async all(patienceMs: number): Promise<Entry[]> {
    await this.#scanned();
    const entries = [...new Map([...this.builtins, ...this.#overlaid]).values()].map((entry) => this.#retried(entry));
    const settled = new AbortController();
    await Promise.race([Promise.all(entries.map(({ loaded }) => loaded)), pause(patienceMs, settled.signal)]);
    settled.abort();
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** Waits until it has loaded or failed to. */
  async find(name: string): Promise<Entry | undefined> {
    await this.#scanned();
    const known = this.#overlaid.get(name) ?? this.builtins.get(name);
    const entry = known && this.#retried(known);
    await entry?.loaded;
    return entry;
  }

  /** Bundles every tool again, and gives the broken ones another try. */
  reload(): Promise<void> {
    return this.#modules.refresh({ force: true });
  }

  /** Looks at the disk first, so that an author's next call runs what they have just saved. */
  async #scanned(): Promise<void> {
    // The watcher reports a folder that cannot be read, and what was loaded works meanwhile.
    await this.#modules.refresh().catch(() => {});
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

  #retried(entry: Entry): Entry {
    const isDue = entry.retryAt !== undefined && entry.retryAt < performance.now();
    return isDue && entry.module ? this.#begin(entry.module) : entry;
  }

  #begin(module: OverlayModule): Entry {
    const last = this.#overlaid.get(module.name);
    const entry: Entry = { name: module.name, module, previous: last?.tool ?? last?.previous };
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

  async #load(entry: Entry, module: OverlayModule): Promise<void> {
    const { log } = this.#core;
    const { name, path } = module;
    if (module.error !== undefined) throw new Error(module.error);
    const tool = await this.#hosted.load(name, module.code, this.#stopping.signal);
    entry.tool = tool;
    entry.previous = undefined;
    // A newer version may have overtaken this one.
    if (this.#overlaid.get(name) !== entry) return;
    this.#vault.declare(tool.declarations, name);
    for (const warning of tool.warnings) log.warn({ path }, warning);
    log.info({ path }, `The tool ${name} is loaded${this.builtins.has(name) ? ", in place of the built-in one" : ""}`);
  }
}
