// `npm run test:docker`. The tests and an engine of their own share new network and mount namespaces, so they touch
// neither the machine's network nor any Docker that it already runs. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { IS_ROOT } from "../../api/backends/host/unprivileged.ts";
import { ensureSystemPackages } from "../../cli/system-packages.ts";
import { downloadImageParts } from "./engine/download.ts";

const PACKAGES = { dockerd: "docker.io", "docker-compose": "docker-compose", mmdebstrap: "mmdebstrap", ip: "iproute2" };
const ENTER = 'ip link set lo up && mount -t tmpfs bobbin-test /run && exec "$@"';

if (!IS_ROOT) {
  console.error("These tests start a Docker engine, which needs root on Linux.");
  process.exit(1);
}
await ensureSystemPackages(PACKAGES, console.error);
downloadImageParts();

const vitest = ["npx", "vitest", "run", "--config", "test/docker/vitest.config.ts", ...process.argv.slice(2)];
const { status } = spawnSync("unshare", ["--net", "--mount", "sh", "-c", ENTER, "enter", ...vitest], {
  stdio: "inherit",
});
process.exit(status ?? 1);
