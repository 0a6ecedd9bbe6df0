import { readSettings, SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { type BackendContext, NoCapacityError, type SandboxBackend, type SandboxSpec } from "../backend.ts";
import type { BackendOptions } from "../choose.ts";
import { Programs } from "../local/programs.ts";
import { KubernetesBackend } from "./backend.ts";
import { Cluster } from "./cluster.ts";
import { Connection } from "./connection.ts";
import { planLaunch, rehearse, startError } from "./launch.ts";
import { type KubernetesSettings, kubernetesSettings } from "./settings.ts";
import { checkStorage } from "./storage-check.ts";

const SAMPLE: SandboxSpec = {
  id: "sample",
  program: "runner",
  volumeId: null,
  harness: null,
  enrolToken: "",
  proxyCredential: "",
};

function connect({ env }: BackendOptions): { cluster: Cluster; settings: KubernetesSettings } {
  const settings = readSettings(kubernetesSettings, env);
  const connection = new Connection(settings.BOBBIN_KUBERNETES_CONFIG, env);
  return { cluster: new Cluster(connection, settings.BOBBIN_KUBERNETES_NAMESPACE), settings };
}

/** A dry run meets the same checks as a real pod: the Role, the RuntimeClass and the namespace's admission rules. */
export async function checkBackend(options: BackendOptions): Promise<void> {
  const { cluster, settings } = connect(options);
  try {
    const launch = await rehearse(cluster, await planLaunch(cluster, { installId: "check", spec: SAMPLE, settings }));
    await checkStorage(cluster, launch, options.log);
  } catch (cause) {
    if (startError(cause) instanceof NoCapacityError) return;
    throw new SetupError(`No sandbox can start on Kubernetes: ${errorMessage(cause)}`, { cause });
  } finally {
    cluster.close();
  }
}

export async function createBackend(options: BackendOptions, { installId }: BackendContext): Promise<SandboxBackend> {
  const programsDigest = new Programs(options.distDir).digest;
  return new KubernetesBackend({ ...connect(options), installId, programsDigest, log: options.log });
}

/** Pods belong to the cluster and to every replica, never to one data folder. */
export async function endSandboxes(): Promise<void> {}
