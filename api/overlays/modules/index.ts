import { resolve } from "node:path";
import type { Logger } from "pino";
import { type Loop, startLoop } from "../../../lib/timing.ts";
import { type Bundle, bundleModule, type Stamps, stampOf, withBundler } from "./bundle.ts";
import { type FoundModule, findModules, type Layout } from "./find.ts";

export type OverlayModule = FoundModule & Bundle;

export interface OverlayModulesOptions {
  overlayDirs: string[];
  layout: Layout;
  /** What `bobbin/sdk` becomes in the bundles, such as a `file:` URL where they will run. */
  sdkSpecifier: string;
  log: Logger;
  /** Given all modules, at first and after each change. Calls never overlap. An unchanged module is the same object. */
  onChange(modules: OverlayModule[]): void | Promise<void>;
}

// Polling sees what file watchers miss: swapped symbolic links, network mounts, folders that do not exist yet.
const POLL_MS = 1000;

/** Keeps one kind of the overlays' TypeScript modules bundled. It runs none of their code. */
export class OverlayModules {
  readonly #options: OverlayModulesOptions;
  #known = new Map<string, { module: OverlayModule; stamps: Stamps }>();
  #isAnnounced = false;
  #latest: Promise<unknown> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #loop: Loop | undefined;

  constructor(options: OverlayModulesOptions) {
    this.#options = { ...options, overlayDirs: options.overlayDirs.map((dir) => resolve(dir)) };
  }

  /** Looks now, and from then on every second. */
  watch(): void {
    const { overlayDirs, layout, log } = this.#options;
    if (overlayDirs.length === 0) return;
    this.#loop = startLoop({
      everyMs: POLL_MS,
      pass: () => this.refresh(),
      onError: (error) => log.error({ err: error }, `The overlays' ${layout.folder} could not be read`),
    });
  }

  /** Resolves once `onChange` has handled what is on disk now. `force` bundles unchanged files again too. */
  refresh({ force = false } = {}): Promise<void> {
    // Callers share a scan that has not begun, so a burst of them costs two.
    if (this.#queued && !force) return this.#queued;
    const scan: Promise<void> = this.#latest.then(() => {
      if (this.#queued === scan) this.#queued = undefined;
      return this.#scan(force);
    });
    this.#queued = scan;
    this.#latest = scan.catch(() => {});
    return scan;
  }

  async stop(): Promise<void> {
    await this.#loop?.stop();
    await this.#latest;
  }

  async #scan(force: boolean): Promise<void> {
    const { overlayDirs, layout, onChange } = this.#options;
    const found = await findModules(overlayDirs, layout);
    const stale: FoundModule[] = [];
    for (const module of found) {
      if (force || !(await this.#isCurrent(module))) stale.push(module);
    }
    if (this.#isAnnounced && stale.length === 0 && found.length === this.#known.size) return;

    this.#isAnnounced = false;
    if (stale.length > 0) await withBundler(() => Promise.all(stale.map((module) => this.#bundle(module))));
    const current = found.flatMap(({ path }) => this.#known.get(path) ?? []);
    this.#known = new Map(current.map((known) => [known.module.path, known]));
    await onChange(current.map(({ module }) => module));
    this.#isAnnounced = true;
  }

  async #isCurrent({ path, shadows }: FoundModule): Promise<boolean> {
    const known = this.#known.get(path);
    for (const [file, stamp] of known?.stamps ?? []) {
      if ((await stampOf(file)) !== stamp) return false;
    }
    return known?.module.shadows.join() === shadows.join();
  }

  async #bundle(found: FoundModule): Promise<void> {
    const { sdkSpecifier, log } = this.#options;
    const { path, shadows } = found;
    if (shadows.length > 0) log.info({ path, shadows }, `${found.name} replaces an earlier one of that name`);
    const { bundle, stamps } = await bundleModule(path, sdkSpecifier);
    this.#known.set(path, { module: { ...found, ...bundle }, stamps });
  }
}
