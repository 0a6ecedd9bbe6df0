import { run, SYSTEM_PATH } from "../../../api/backends/host/run.ts";
import { BASE_IMAGE, SOCKET, WORK_DIR } from "./folders.ts";

/** Points Bobbin, or a Docker command, at the tests' own engine. */
export const DOCKER_ENV = { DOCKER_HOST: `unix://${SOCKET}`, BOBBIN_SANDBOX_BASE_IMAGE: BASE_IMAGE };
/** With a HOME of its own, so that no login or context of the machine's is read. */
export const COMMAND_ENV = { ...DOCKER_ENV, PATH: SYSTEM_PATH, HOME: WORK_DIR, DOCKER_BUILDKIT: "0" };

export const docker = async (...args) => (await run(["docker", ...args], { env: COMMAND_ENV })).trim();
export const lines = async (...args) => (await docker(...args)).split("\n").filter(Boolean);
export const inspect = async (name) => JSON.parse(await docker("inspect", name))[0];

/** The id of a runtime's sandbox or proxy. */
export const containerOf = (runtimeId, role) =>
  docker("ps", "-aq", "--filter", `label=bobbin.runtime=${runtimeId}`, "--filter", `label=bobbin.role=${role}`);

/** Leaves the engine with nothing but its images. */
export async function emptyEngine() {
  const containers = await lines("ps", "-aq");
  if (containers.length > 0) await docker("rm", "--force", ...containers);
  const volumes = await lines("volume", "ls", "-q");
  if (volumes.length > 0) await docker("volume", "rm", ...volumes);
  await docker("network", "prune", "--force");
}
