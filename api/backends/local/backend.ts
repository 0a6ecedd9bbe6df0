import { type FSWatcher, watch } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../../lib/settings.ts";
import type { Loop } from "../../../lib/timing.ts";
import { HARNESSES, isBuiltInHarness } from "../../../protocol/runner/harnesses.ts";
import { SANDBOX } from "../../../protocol/runner/sandbox.ts";
import { sha256 } from "../../base/db/ids.ts";
import {
  type BackendContext,
  PermanentStartError,
  type SandboxBackend,
  type SandboxInfo,
  type SandboxSpec,
} from "../backend.ts";
import type { BackendOptions } from "../choose.ts";
import { ensureHarness } from "../harness-installer.ts";
import { InstallFolder } from "./install-folder.ts";
import { type Launch, planLaunch } from "./launch-plan.ts";
import { Programs } from "./programs.ts";
import { keepReserve } from "./reserve.ts";
import type { LocalSettings } from "./settings.ts";
import { SystemEtc } from "./system-etc.ts";
import type { Volumes } from "./volumes.ts";

export interface LocalParts {
  host: string;
  settings: LocalSettings;
  systemView: string[];
  memoryScope: string[];
  volumes: Volumes;
}

/** Sandboxes made with bubblewrap on this machine. */
export class LocalBackend implements SandboxBackend {
  readonly host: string;
  readonly fingerprint: string;
  readonly #options: BackendOptions;
  readonly #parts: LocalParts;
  readonly #install: InstallFolder;
  readonly #programs: Programs;
  readonly #reserve: Loop;
  readonly #etc: SystemEtc;
  readonly #closing = new AbortController();
  readonly #exitListeners: (() => void)[] = [];
  readonly #withdrawApi: () => void;
  readonly #watcher: FSWatcher | undefined;

  constructor(options: BackendOptions, context: BackendContext, parts: LocalParts) {
    this.#options = options;
    this.#parts = parts;
    this.#programs = new Programs(options.distDir);
    this.#etc = new SystemEtc(options.cacheDir);
    this.host = parts.host;
    this.fingerprint = sha256(JSON.stringify([this.#programs.digest, HARNESSES, parts.settings, process.version]));
    this.#install = new InstallFolder(options.dataDir, context.installId);
    this.#install.create();
    this.#reserve = keepReserve(this.#install.path, options.log);
    this.#withdrawApi = this.#install.publishApi(context.apiUrl, context.apiPort);
    this.#watcher = this.#watchExits();
  }

  async start(spec: SandboxSpec): Promise<void> {
    const { settings, systemView, volumes } = this.#parts;
    const sandbox = this.#install.sandbox(spec.id);
    // An earlier try may have been cut short.
    await sandbox.stop();
    sandbox.create();
    try {
      const harness = await this.#provideHarness(spec.harness);
      const volume = spec.volumeId ? await volumes.ensure(spec.volumeId, spec.copyOf) : null;
      sandbox.checkWanted();
      const plan = planLaunch({
        id: spec.id,
        folder: sandbox.path,
        apisFolder: this.#install.apis,
        volume,
        isReadOnly: spec.program === "reader",
        harness,
        nodeArgs: [`${SANDBOX.programs}/${spec.program}.js`],
        settings,
        systemView,
        memoryScope: this.#parts.memoryScope,
        etc: this.#etc.folder(),
      });
      this.#programs.copyTo(join(sandbox.path, "programs"));
      await sandbox.launch(plan, [spec.enrolToken, spec.proxyCredential], this.#announceExit);
    } catch (error) {
      await sandbox.stop();
      throw error;
    }
  }

  async stop(id: string): Promise<void> {
    await this.#install.sandbox(id).stop();
  }

  async list(): Promise<SandboxInfo[]> {
    return this.#install.sandboxes().map((sandbox) => sandbox.info());
  }

  async removeVolume(volumeId: string): Promise<void> {
    await this.#parts.volumes.remove(volumeId);
  }

  onExit(listener: () => void): void {
    this.#exitListeners.push(listener);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#watcher?.close();
    this.#withdrawApi();
    await this.#reserve.stop();
  }

  async #provideHarness(name: string | null): Promise<Launch["harness"]> {
    if (!name) return null;
    if (!isBuiltInHarness(name)) throw new PermanentStartError(`${name} is not a built-in harness.`);
    const { cacheDir, log } = this.#options;
    try {
      const onProgress = (message: string): void => log.info(message);
      return { name, prefix: await ensureHarness(name, { cacheDir, onProgress, signal: this.#closing.signal }) };
    } catch (cause) {
      throw cause instanceof SetupError ? new PermanentStartError(cause.message, { cause }) : cause;
    }
  }

  /** Adopted sandboxes are not our children, so their supervisors say when they end. */
  #watchExits(): FSWatcher | undefined {
    const warn = (err: unknown): void => this.#options.log.warn({ err }, "Sandboxes that end will be noticed late");
    try {
      return watch(this.#install.path, (_, name) => name === "exited" && this.#announceExit()).on("error", warn);
    } catch (error) {
      warn(error);
      return undefined;
    }
  }

  readonly #announceExit = (): void => {
    if (this.#closing.signal.aborted) return;
    for (const listener of this.#exitListeners) listener();
  };
}
