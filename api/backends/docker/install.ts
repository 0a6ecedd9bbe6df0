import type Docker from "dockerode";
import { pause } from "../../../lib/timing.ts";
import { sha256 } from "../../base/db/ids.ts";
import { checkedName } from "../checked-name.ts";
import { hasStatus, unlessStatus } from "./engine.ts";

const ROLES = ["proxy", "sandbox", "errand"] as const;
export type Role = (typeof ROLES)[number];
export type Parts = Partial<Record<Role, Docker.ContainerInfo>>;

export const LABELS = { install: "bobbin.install", sandbox: "bobbin.runtime", role: "bobbin.role" } as const;
const REMOVAL_TIMEOUT_MS = 60_000;

/** One install's containers and volumes on one engine. Docker holds all that is known of them, in names and labels. */
export class Install {
  readonly labels: Record<string, string>;
  readonly filter: { label: string[] };
  /** Holds `host`, the backend's identity, and `apis/`, where proxies find the replicas. */
  readonly ownVolume: string;
  readonly #docker: Docker;
  readonly #prefix: string;

  constructor(docker: Docker, installId: string) {
    this.#docker = docker;
    this.#prefix = `bobbin-${sha256(installId).slice(0, 8)}`;
    this.labels = { [LABELS.install]: installId };
    this.filter = { label: [`${LABELS.install}=${installId}`] };
    this.ownVolume = `${this.#prefix}-install`;
  }

  container(id: string, role: Role): string {
    return `${this.#prefix}-${checkedName(id)}-${role}`;
  }

  containerLabels(id: string, role: Role): Record<string, string> {
    return { ...this.labels, [LABELS.sandbox]: id, [LABELS.role]: role };
  }

  volume(volumeId: string): string {
    return `${this.#prefix}-${checkedName(volumeId)}`;
  }

  socketVolume(id: string): string {
    return `${this.volume(id)}-socket`;
  }

  /** By sandbox id. */
  async containers(): Promise<Map<string, Parts>> {
    const found = new Map<string, Parts>();
    for (const container of await this.#docker.listContainers({ all: true, filters: this.filter })) {
      const { [LABELS.sandbox]: id, [LABELS.role]: role } = container.Labels;
      if (id && role) found.set(id, { ...found.get(id), [role]: container });
    }
    return found;
  }

  /** Removes the proxy first. A start in progress then fails, and cannot run a sandbox that this call has missed. */
  async remove(id: string): Promise<void> {
    for (const role of ROLES) {
      const container = this.#docker.getContainer(this.container(id, role));
      await untilFree(() => container.remove({ force: true, v: true }));
    }
    await this.removeVolume(this.socketVolume(id));
  }

  removeVolume(name: string): Promise<void> {
    return untilFree(() => this.#docker.getVolume(name).remove());
  }
}

/** Docker answers 409 while somebody else is removing the same thing, or what holds it. */
async function untilFree(remove: () => Promise<unknown>): Promise<void> {
  for (const deadline = performance.now() + REMOVAL_TIMEOUT_MS; ; await pause(100)) {
    try {
      await remove().catch(unlessStatus(404));
      return;
    } catch (error) {
      if (!hasStatus(error, 409) || performance.now() > deadline) throw error;
    }
  }
}
