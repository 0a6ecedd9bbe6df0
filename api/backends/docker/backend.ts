import type Docker from "dockerode";
import type { Logger } from "pino";
import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { type Loop, startLoop } from "../../../lib/timing.ts";
import { isBuiltInHarness } from "../../../protocol/runner/harnesses.ts";
import { sha256 } from "../../base/db/ids.ts";
import { CopyError, PermanentStartError, type SandboxBackend, type SandboxInfo, type SandboxSpec } from "../backend.ts";
import { explainExit, NEVER_STARTED } from "../exit-reason.ts";
import { ContainerPlans } from "./containers.ts";
import { type Engine, hasStatus, logTail, unlessStatus } from "./engine.ts";
import { watchExits } from "./exits.ts";
import type { SandboxImage } from "./image.ts";
import type { Install, Parts } from "./install.ts";

export interface DockerParts {
  host: string;
  engine: Engine;
  install: Install;
  image: SandboxImage;
  imageId: string;
  log: Logger;
}

const HOUR_MS = 3_600_000;
const isAlive = (container?: Docker.ContainerInfo): boolean => ["running", "paused"].includes(container?.State ?? "");
/** A short job's container under an hour old may be another replica's, still at work. An older one is left over. */
const isUnderWay = (errand?: Docker.ContainerInfo): boolean => Date.now() - (errand?.Created ?? 0) * 1000 < HOUR_MS;

/** Each sandbox is two containers, which share a socket. */
export class DockerBackend implements SandboxBackend {
  readonly host: string;
  readonly fingerprint: string;
  readonly #parts: DockerParts;
  readonly #plans: ContainerPlans;
  readonly #exitListeners: (() => void)[] = [];
  readonly #loops: Loop[];
  #imageId: string;

  constructor(parts: DockerParts) {
    const { engine, install, log } = parts;
    this.host = parts.host;
    this.fingerprint = sha256(JSON.stringify([parts.imageId, engine.settings]));
    this.#parts = parts;
    this.#imageId = parts.imageId;
    this.#plans = new ContainerPlans(engine, install);
    const reviver = startLoop({
      everyMs: HOUR_MS,
      pass: () => this.#reviveProxies(),
      onError: (err) => log.debug({ err }, "Could not look after the proxies"),
    });
    const watch = watchExits(engine, install, log, () => {
      reviver.wake();
      for (const listener of this.#exitListeners) listener();
    });
    this.#loops = [watch, reviver];
  }

  async start(spec: SandboxSpec): Promise<void> {
    if (spec.harness && !isBuiltInHarness(spec.harness)) {
      throw new PermanentStartError(`${spec.harness} is not a built-in harness.`);
    }
    // An earlier try may have been cut short.
    await this.stop(spec.id);
    try {
      if (spec.volumeId && spec.copyOf) await this.#copy(spec.id, spec.copyOf, spec.volumeId);
      const proxy = await this.#create(this.#plans.proxy(spec));
      const sandbox = await this.#create(this.#plans.sandbox(spec));
      await proxy.start();
      await sandbox.start();
    } catch (cause) {
      // If the engine has gone, the reconciler removes what is left later.
      await this.stop(spec.id).catch(() => {});
      const isPermanent = cause instanceof SetupError || hasStatus(cause, 400);
      throw isPermanent ? new PermanentStartError(errorMessage(cause).trim(), { cause }) : cause;
    }
  }

  stop(id: string): Promise<void> {
    return this.#parts.install.remove(id);
  }

  async list(): Promise<SandboxInfo[]> {
    const found = [...(await this.#parts.install.containers())].filter(([, { errand }]) => !isUnderWay(errand));
    return Promise.all(found.map(([id, parts]) => this.#describe(id, parts)));
  }

  removeVolume(volumeId: string): Promise<void> {
    const { install } = this.#parts;
    return install.removeVolume(install.volume(volumeId));
  }

  onExit(listener: () => void): void {
    this.#exitListeners.push(listener);
  }

  async close(): Promise<void> {
    await Promise.all(this.#loops.map((loop) => loop.stop()));
  }

  async #copy(id: string, sourceId: string, volumeId: string): Promise<void> {
    const { engine, install } = this.#parts;
    const exists = (one: string): Promise<unknown> =>
      engine.docker.getVolume(install.volume(one)).inspect().catch(unlessStatus(404));
    if (await exists(volumeId)) return;
    // Docker would make it, empty.
    if (!(await exists(sourceId))) throw new CopyError("Its volume has been removed.");
    const errand = await this.#create(this.#plans.copy(id, sourceId, volumeId));
    await errand.start();
    const { StatusCode } = await engine.patient.getContainer(errand.id).wait();
    const why = StatusCode === 0 ? undefined : explainExit(StatusCode, await logTail(errand));
    await errand.remove({ force: true, v: true });
    if (!why) return;
    await this.removeVolume(volumeId);
    // A stop kills the copy, which is no fault of the snapshot.
    throw StatusCode === 137 ? new Error(why) : new CopyError(why);
  }

  async #create(plan: Docker.ContainerCreateOptions): Promise<Docker.Container> {
    const { engine, image } = this.#parts;
    const create = (): Promise<Docker.Container> => engine.docker.createContainer({ ...plan, Image: this.#imageId });
    const created = await create().catch(unlessStatus(404));
    if (created) return created;
    // `docker image prune` takes the image whenever no sandbox is live.
    this.#imageId = await image.ensure();
    return create();
  }

  async #describe(id: string, { sandbox }: Parts): Promise<SandboxInfo> {
    if (isAlive(sandbox)) return { id, running: true };
    if (sandbox?.State === "created") return { id, running: false, reason: NEVER_STARTED };
    const ending = sandbox && (await this.#ending(sandbox.Id).catch(unlessStatus(404, 409)));
    return { id, running: false, ...(ending ?? { reason: "Its container was removed." }) };
  }

  async #ending(containerId: string): Promise<Pick<SandboxInfo, "exitCode" | "reason">> {
    const container = this.#parts.engine.docker.getContainer(containerId);
    const { State, HostConfig } = await container.inspect();
    const { ExitCode: exitCode, OOMKilled } = State;
    if (exitCode !== 137) return { exitCode, reason: explainExit(exitCode, await logTail(container).catch(() => "")) };
    const limit = HostConfig.Memory ? ` (its limit is ${HostConfig.Memory / 1024 / 1024} MB)` : "";
    return { exitCode, reason: `It was killed (exit code 137)${OOMKilled ? ` because memory ran out${limit}` : ""}.` };
  }

  /** Docker restarts a proxy that crashes, with no API to see it, but not one that it was told to stop or kill. */
  async #reviveProxies(): Promise<void> {
    const { engine, install } = this.#parts;
    const down = [...(await install.containers()).values()].flatMap(({ sandbox, proxy }) =>
      isAlive(sandbox) && proxy?.State === "exited" ? engine.docker.getContainer(proxy.Id) : [],
    );
    await Promise.all(down.map((proxy) => proxy.start().catch(unlessStatus(304, 404, 409))));
  }
}
