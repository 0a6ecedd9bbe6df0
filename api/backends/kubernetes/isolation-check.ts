import { lookup } from "node:dns/promises";

export const ISOLATION_CHECK = "check-isolation";
export const NOT_ISOLATED_EXIT_CODE = 86;

const DIAL_MS = 500;

/** A network plugin may take a moment to apply a policy to a new pod, so an open network is tried again. */
const SCRIPT = `
const [host, port, seconds] = process.argv.slice(1);
const deadline = Date.now() + 1000 * seconds;
(function dial() {
  const socket = require("node:net").connect({ host, port, timeout: ${DIAL_MS} }, () => {
    socket.destroy();
    if (Date.now() >= deadline) process.exit(${NOT_ISOLATED_EXIT_CODE});
    setTimeout(dial, ${DIAL_MS});
  });
  socket.on("error", () => process.exit(0)).on("timeout", () => process.exit(0));
})();`;

/**
 * A cluster accepts NetworkPolicies even if nothing enforces them. So before an agent runs, its pod dials Bobbin's own
 * API, which the policies forbid, and goes on only if that fails. The name is resolved here, as a sandbox has no DNS.
 */
export async function isolationCheckArgs(apiUrl: string, patienceSeconds: number): Promise<string[]> {
  const { hostname, port } = new URL(apiUrl);
  const { address } = await lookup(hostname.replace(/^\[|]$/g, ""));
  return ["node", "-e", SCRIPT, address, port || "80", String(patienceSeconds)];
}
