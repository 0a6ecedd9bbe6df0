import { SetupError } from "../../../lib/settings.ts";
import { errorMessage } from "../../../lib/text.ts";
import { newId, sha256 } from "../../base/db/ids.ts";
import type { BackendContext } from "../backend.ts";
import { lastOutput } from "../exit-reason.ts";
import { ContainerPlans, INSTALL_FOLDER } from "./containers.ts";
import type { Engine } from "./engine.ts";
import { logTail } from "./engine.ts";
import type { Install } from "./install.ts";
import { proxyNetwork } from "./network.ts";

const UNREACHABLE = 3;

/**
 * Lists this replica for the proxies, strikes out those that no longer listen, and prints the host's id. That id is
 * kept in a volume so that it follows the threads' volumes through a restore onto another engine.
 */
const ANNOUNCE_SCRIPT = `
const fs = require("node:fs");
const [url, entry, newHostId] = process.argv.slice(1);
const dial = (to) => new Promise((resolve) => {
  const { hostname, port } = new URL(to);
  require("node:net").connect({ host: hostname.replace(/[[\\]]/g, ""), port: port || 80, timeout: 10000 })
    .on("connect", () => resolve("open")).on("timeout", () => resolve("no answer")).on("error", (e) => resolve(e.code));
});
const read = (path) => { try { return fs.readFileSync(path, "utf8"); } catch { return url; } };
dial(url).then(async (own) => {
  if (own !== "open") { console.log(own); process.exit(${UNREACHABLE}); }
  process.chdir("${INSTALL_FOLDER}");
  fs.mkdirSync("apis", { recursive: true });
  await Promise.all(fs.readdirSync("apis").map(async (name) => {
    if (/^E/.test(await dial(read("apis/" + name)))) fs.rmSync("apis/" + name, { force: true });
  }));
  fs.writeFileSync(entry, url, { flush: true });
  fs.renameSync(entry, "apis/" + entry);
  try { fs.symlinkSync(newHostId, "host"); } catch (e) { if (e.code !== "EEXIST") throw e; }
  console.log("host=" + fs.readlinkSync("host"));
  process.exit(0);
});`;

/** Tells every proxy where this replica listens, after trying that address from their side. Returns the host's id. */
export async function announceApi(
  engine: Engine,
  install: Install,
  image: string,
  { apiUrl, apiPort }: BackendContext,
): Promise<string> {
  const { name: network, apiHost } = proxyNetwork(engine);
  const url = apiHost ? `http://${apiHost}:${apiPort}` : apiUrl;
  const id = newId("announce");
  const command = ["node", "-e", ANNOUNCE_SCRIPT, url, sha256(url), newId("host")];
  try {
    const plan = new ContainerPlans(engine, install).errand(id, command);
    const container = await engine.docker.createContainer({ ...plan, Image: image });
    await container.start();
    const { StatusCode } = await container.wait();
    const output = await logTail(container);
    const hostId = /^host=(.+)$/m.exec(output)?.[1];
    if (hostId) return hostId;
    if (StatusCode !== UNREACHABLE) throw new Error(lastOutput(output) || `exit code ${StatusCode}`);
    throw new SetupError(
      `Containers on the network ${network} cannot reach the API at ${url} (${lastOutput(output)}). ` +
        "Set BOBBIN_HOST to an address that they can reach, and BOBBIN_DOCKER_API_HOST to their name for it.",
    );
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    throw new SetupError(`No container of the sandbox image runs here (${errorMessage(cause).trim()}).`, { cause });
  } finally {
    await install.remove(id);
  }
}
