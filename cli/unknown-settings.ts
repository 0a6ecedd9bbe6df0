import type { Environment } from "../lib/settings.ts";

/** Bobbin sets these in its sandboxes, in one of which it may itself be run. */
const OF_A_SANDBOX =
  /^BOBBIN_(CA_FILE|DISK_MB|MEMORY_MB|ENROL_TOKEN|PATH|PROCESS_TREE|PROXY(_API|_CREDENTIAL|_LISTEN)?|RUNTIME_ID|SESSION_FILE)$/;
/** The Compose file reads these from the `.env` that it also hands to Bobbin. */
const OF_COMPOSE = /^BOBBIN_(BASE_IMAGE|DOCKER_SOCKET|POSTGRES_IMAGE|PUBLISH_HOST)$/;
/** What Kubernetes makes of a Service whose name starts with `bobbin`, matched as `NAME=value`. */
const SERVICE_LINK = /^\w+_(SERVICE_(HOST|PORT\w*)=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp):)/;

/** A line for each `BOBBIN_` variable that has a value and is none of `names`. */
export function unknownSettingWarnings(names: string[], env: Environment): string[] {
  const ours = names.filter((name) => name.startsWith("BOBBIN_"));
  return Object.entries(env)
    .filter(([name, value]) => name.startsWith("BOBBIN_") && value?.trim() && !ours.includes(name))
    .filter(
      ([name, value]) => !OF_A_SANDBOX.test(name) && !OF_COMPOSE.test(name) && !SERVICE_LINK.test(`${name}=${value}`),
    )
    .map(([name]) => {
      const nearest = ours.reduce((best, other) => (likeness(name, other) > likeness(name, best) ? other : best));
      return `${name} is not a setting, and is ignored. The nearest is ${nearest}.`;
    });
}

/** The share of letter pairs that two names have in common. It forgives a missing or moved word as well as a typo. */
function likeness(one: string, other: string): number {
  const pairsOf = (name: string): string[] => {
    const words = `${name.slice("BOBBIN".length)}_`;
    return [...words.slice(1)].map((letter, index) => words[index] + letter);
  };
  const [these, those] = [new Set(pairsOf(one)), new Set(pairsOf(other))];
  return [...these].filter((pair) => those.has(pair)).length / (these.size + those.size);
}
