import { stripVTControlCharacters } from "node:util";
import type {
  V1ContainerState,
  V1ContainerStateWaiting,
  V1ContainerStatus,
  V1PodCondition,
} from "@kubernetes/client-node";
import { cleanText } from "../../../lib/text.ts";
import type { SandboxInfo } from "../backend.ts";
import { lastLines } from "../host/run.ts";
import type { Pod } from "./cluster.ts";
import { ISOLATION_CHECK, NOT_ISOLATED_EXIT_CODE } from "./isolation-check.ts";
import { LABEL, type Part, PROXY_IP_ANNOTATION } from "./names.ts";

/** What is left of one sandbox. */
export type Pair = Partial<Record<Part, Pod>>;
export type Ending = Pick<SandboxInfo, "exitCode"> & { reason: string };

const HOPELESS_PULLS = ["InvalidImageName", "ErrImageNeverPull"];
const BETWEEN_PULLS = "ImagePullBackOff";
const FAILED_PULLS = ["ErrImagePull", "RegistryUnavailable", "SignatureValidationFailed", BETWEEN_PULLS];

/** Why a sandbox can no longer work, if its pods show a cause. The proxy comes first: its removal takes the other. */
export function endingOf({ sandbox, proxy }: Pair): Ending | undefined {
  const proxyRemoval = proxy && removalOf(proxy, "Its proxy's pod");
  if (proxyRemoval) return { reason: proxyRemoval };
  if (!sandbox) return undefined;
  const removal = removalOf(sandbox, "Its pod");
  if (removal) return { reason: removal };
  const proxyIp = proxy?.status?.podIP;
  if (proxyIp && proxyIp !== sandbox.metadata.annotations?.[PROXY_IP_ANNOTATION]) {
    return { reason: "Its proxy's pod got another address, as happens when a node restarts." };
  }
  return exitOf(sandbox);
}

export function hasStarted(pod: Pod): boolean {
  const { running, terminated } = ownState(pod);
  return Boolean(running ?? terminated);
}

export function failedIsolationCheck(pod: Pod): boolean {
  return containers(pod).some(
    ({ name, state }) => name === ISOLATION_CHECK && state?.terminated?.exitCode === NOT_ISOLATED_EXIT_CODE,
  );
}

/** The kubelet tries again unless it is hopeless, and a registry that was only busy may then answer. */
export function failedPull(pod: Pod): { message: string; isHopeless: boolean; isBetweenTries: boolean } | undefined {
  const { reason = "", message } = waitingState(pod) ?? {};
  const isHopeless = HOPELESS_PULLS.includes(reason);
  if (!isHopeless && !FAILED_PULLS.includes(reason)) return undefined;
  return { message: message ?? reason, isHopeless, isBetweenTries: reason === BETWEEN_PULLS };
}

/** The scheduler's words, while it finds no node. */
export function unscheduled(pod: Pod): string | undefined {
  const found = condition(pod, "PodScheduled", "False");
  return found && (found.message ?? found.reason);
}

export function waitingState(pod: Pod): V1ContainerStateWaiting | undefined {
  return containers(pod).find(({ state }) => state?.waiting)?.state?.waiting;
}

export function removalOf(pod: Pod, subject: string): string | undefined {
  const { phase, reason, message } = pod.status ?? {};
  const isDeleted = Boolean(pod.metadata.deletionTimestamp);
  // A pod can be marked for a disruption that then does not happen.
  if (!isDeleted && phase !== "Failed" && phase !== "Succeeded") return undefined;
  const disruption = condition(pod, "DisruptionTarget", "True");
  const aside = (words = ""): string => `(${words.trim().replace(/\.$/, "")})`;
  if (reason)
    return `${subject} was ${reason === "Evicted" ? "evicted" : "ended by its node"} ${aside(message ?? reason)}.`;
  if (disruption) return `${subject} was evicted ${aside(disruption.message ?? disruption.reason)}.`;
  return isDeleted ? `${subject} was deleted.` : undefined;
}

function exitOf(pod: Pod): Ending | undefined {
  const hasFailed = pod.status?.phase === "Failed";
  const failedInit = pod.status?.initContainerStatuses?.find(({ state }) => hasFailed && state?.terminated?.exitCode);
  const ended = ownState(pod).terminated ?? failedInit?.state?.terminated;
  if (!ended) return hasFailed ? { reason: "Its pod failed." } : undefined;
  const { exitCode, reason, message = "" } = ended;
  if (reason === "OOMKilled") return { exitCode, reason: `It went over its memory limit (exit code ${exitCode}).` };
  if (exitCode === 0) return { exitCode, reason: "It exited by itself (exit code 0)." };
  const output = cleanText(lastLines(stripVTControlCharacters(message)));
  return { exitCode, reason: `It failed (exit code ${exitCode}).${output && ` Its last output: ${output}`}` };
}

/** Of the runner or the proxy. A cluster's webhooks may add containers of their own, which start and end as they like. */
function ownState({ metadata, status }: Pod): V1ContainerState {
  return status?.containerStatuses?.find(({ name }) => name === metadata.labels?.[LABEL.part])?.state ?? {};
}

function containers({ status }: Pod): V1ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

function condition(pod: Pod, type: string, status: "True" | "False"): V1PodCondition | undefined {
  return pod.status?.conditions?.find((found) => found.type === type && found.status === status);
}
