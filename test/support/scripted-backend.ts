import { emptyWorkspace } from "./reads.ts";
import { ScriptedRunner } from "./scripted-runner.ts";

/** Sandboxes as scripted runners in this process, for tests that must decide each message of the control link. */
export class ScriptedBackend {
  host = "scripted";
  fingerprint = "1";
  runners = new Map();
  allRunners = [];
  started = [];
  removedVolumes = [];
  apiUrls = [];
  /** Replace these to script a turn, or to slow or fail a call. */
  onTurn = undefined;
  onBoot = undefined;
  onRead = emptyWorkspace;
  /** Undefined makes runners say hello as those of the first release do. */
  canRead = true;
  beforeStart = async () => {};
  beforeList = async () => {};
  #exitListeners = new Set();

  attach({ apiUrl }) {
    this.apiUrls.push(apiUrl);
    const own = [];
    return {
      host: this.host,
      fingerprint: this.fingerprint,
      start: async (spec) => {
        await this.beforeStart(spec);
        this.started.push(spec);
        this.allRunners.push(new ScriptedRunner(spec, this));
        this.runners.set(spec.id, this.allRunners.at(-1));
      },
      stop: async (id) => {
        this.runners.get(id)?.end();
        this.runners.delete(id);
      },
      list: async () => {
        await this.beforeList();
        return [...this.runners].map(([id, runner]) => ({ id, running: !runner.exit, ...runner.exit }));
      },
      removeVolume: async (id) => {
        this.removedVolumes.push(id);
      },
      onExit: (listener) => {
        own.push(listener);
        this.#exitListeners.add(listener);
      },
      close: async () => {
        this.apiUrls = this.apiUrls.filter((url) => url !== apiUrl);
        for (const listener of own) this.#exitListeners.delete(listener);
      },
    };
  }

  kill(id, exit = { exitCode: 137, reason: "It was killed (exit code 137)." }) {
    this.runners.get(id).end(exit);
    for (const listener of this.#exitListeners) listener();
  }
}
