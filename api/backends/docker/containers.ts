import type { ContainerCreateOptions, HostConfig, MountSettings } from "dockerode";
import {
  type ProxyEnv,
  SANDBOX,
  SANDBOX_IMAGE,
  type SandboxEnv,
  UNFINISHED_COPY,
} from "../../../protocol/runner/sandbox.ts";
import type { SandboxSpec } from "../backend.ts";
import type { Engine } from "./engine.ts";
import type { Install, Role } from "./install.ts";
import { proxyNetwork } from "./network.ts";

const MB = 1024 * 1024;
const SOCKET_FOLDER = "/run/proxy";
const SOCKET = `unix:${SOCKET_FOLDER}/proxy.sock`;
/** Where the install's own volume is mounted. */
export const INSTALL_FOLDER = "/run/bobbin";
const SOURCE_FOLDER = "/mnt";
const PROXY_LIMITS = { memoryMb: 1024, processes: 128, cpus: 0 };

type Limits = typeof PROXY_LIMITS;

/** What each of an install's containers is made of. */
export class ContainerPlans {
  readonly #engine: Engine;
  readonly #install: Install;

  constructor(engine: Engine, install: Install) {
    this.#engine = engine;
    this.#install = install;
  }

  sandbox({ id, program, volumeId, enrolToken }: SandboxSpec): ContainerCreateOptions {
    const { settings } = this.#engine;
    const env: SandboxEnv = {
      BOBBIN_RUNTIME_ID: id,
      BOBBIN_ENROL_TOKEN: enrolToken,
      BOBBIN_PROXY: SOCKET,
      BOBBIN_DISK_MB: String(settings.BOBBIN_SANDBOX_DISK_MB),
    };
    return {
      ...this.#identity(id, "sandbox", env),
      Hostname: "sandbox",
      Cmd: ["node", `${SANDBOX.programs}/${program}.js`],
      HostConfig: {
        ...this.#confinement({
          memoryMb: settings.BOBBIN_SANDBOX_MEMORY_MB,
          processes: settings.BOBBIN_SANDBOX_PROCESSES,
          cpus: settings.BOBBIN_SANDBOX_CPUS,
        }),
        NetworkMode: "none",
        Runtime: settings.BOBBIN_SANDBOX_RUNTIME,
        // If the machine runs out of memory, the kernel should kill a sandbox before Bobbin or Postgres.
        OomScoreAdj: 500,
        ShmSize: 512 * MB,
        Mounts: [
          {
            ...this.#mount(volumeId ? this.#install.volume(volumeId) : "", SANDBOX.home),
            ...(program === "reader" && { ReadOnly: true }),
          },
          // On disk, because a tmpfs would count against the memory limit.
          this.#mount("", "/tmp"),
          { ...this.#mount(this.#install.socketVolume(id), SOCKET_FOLDER), ReadOnly: true },
        ],
      },
    };
  }

  proxy({ id, proxyCredential }: SandboxSpec): ContainerCreateOptions {
    const env: ProxyEnv = {
      BOBBIN_RUNTIME_ID: id,
      BOBBIN_PROXY_CREDENTIAL: proxyCredential,
      BOBBIN_PROXY_LISTEN: SOCKET,
      BOBBIN_PROXY_API: `dir:${INSTALL_FOLDER}/apis`,
    };
    return {
      ...this.#identity(id, "proxy", env),
      Cmd: ["node", SANDBOX_IMAGE.proxyProgram],
      HostConfig: {
        ...this.#besideProxies(),
        RestartPolicy: { Name: "on-failure" },
        Mounts: [
          this.#mount(this.#install.socketVolume(id), SOCKET_FOLDER),
          { ...this.#mount(this.#install.ownVolume, INSTALL_FOLDER), ReadOnly: true },
        ],
      },
    };
  }

  /** A short job that sees the network as proxies do, and may write to the install's own volume. */
  errand(id: string, command: string[]): ContainerCreateOptions {
    return {
      ...this.#identity(id, "errand", {}),
      Cmd: command,
      HostConfig: { ...this.#besideProxies(), Mounts: [this.#mount(this.#install.ownVolume, INSTALL_FOLDER)] },
    };
  }

  /** A short job that copies one volume into another. Docker gives a new volume the owner of the folder that it covers. */
  copy(id: string, sourceId: string, volumeId: string): ContainerCreateOptions {
    const script = `cd ${SANDBOX.home} && : >${UNFINISHED_COPY} && cp -a --reflink=auto ${SOURCE_FOLDER}/. . && rm ${UNFINISHED_COPY}`;
    return {
      ...this.#identity(id, "errand", {}),
      Cmd: ["sh", "-c", script],
      HostConfig: {
        ...this.#confinement(PROXY_LIMITS),
        NetworkMode: "none",
        Mounts: [
          this.#mount(this.#install.volume(volumeId), SANDBOX.home),
          { ...this.#mount(this.#install.volume(sourceId), SOURCE_FOLDER), ReadOnly: true },
        ],
      },
    };
  }

  #identity(id: string, role: Role, env: object): ContainerCreateOptions {
    return {
      name: this.#install.container(id, role),
      Labels: this.#install.containerLabels(id, role),
      User: `${SANDBOX_IMAGE.uid}:${SANDBOX_IMAGE.uid}`,
      Env: Object.entries(env).map(([name, value]) => `${name}=${value}`),
    };
  }

  #besideProxies(): HostConfig {
    return { ...this.#confinement(PROXY_LIMITS), NetworkMode: proxyNetwork(this.#engine).name };
  }

  /** To Docker, as in the settings, 0 is no limit. It refuses more CPUs than there are, or than it can count. */
  #confinement({ memoryMb, processes, cpus }: Limits): HostConfig {
    const { NCPU, CpuCfsQuota } = this.#engine.info;
    return {
      ReadonlyRootfs: true,
      CapDrop: ["ALL"],
      SecurityOpt: ["no-new-privileges"],
      Memory: memoryMb * MB,
      MemorySwap: memoryMb * MB,
      PidsLimit: processes,
      NanoCpus: CpuCfsQuota ? Math.round(Math.min(cpus, NCPU) * 1e9) : 0,
      Ulimits: [{ Name: "core", Soft: 0, Hard: 0 }],
      LogConfig: { Type: "json-file", Config: { "max-size": "5m", "max-file": "2" } },
    };
  }

  /** Docker makes the volume on first use. One with no name ends with its container. */
  #mount(volume: string, path: string): MountSettings {
    const VolumeOptions = { Labels: this.#install.labels } as MountSettings["VolumeOptions"];
    return { Type: "volume", Source: volume, Target: path, VolumeOptions };
  }
}
