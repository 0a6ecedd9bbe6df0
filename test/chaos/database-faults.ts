import { pause } from "../../lib/timing.ts";

/** What Bobbin promises after a failover. */
const RECOVERY_MS = 30_000;

/** Every replica must take work again in time. */
async function expectRecovery({ install, find }, fault) {
  const isReady = ({ url }) =>
    fetch(`${url}/readyz`).then(
      ({ ok }) => ok,
      () => false,
    );
  const end = performance.now() + RECOVERY_MS;
  while ((await Promise.all(install.apis.map(isReady))).includes(false)) {
    if (performance.now() > end) return find("slow recoveries", `not ready ${RECOVERY_MS / 1000} s after ${fault}`);
    await pause(200);
  }
}

/** For a run on test/support/managed-postgres.ts. Each resolves with true, once Bobbin has had its time to recover. */
export const DATABASE_FAULTS = {
  async "silent-connections"(world) {
    world.install.managed.relay.silence();
    await expectRecovery(world, "its connections went silent");
    return true;
  },

  async "promoted-standby"(world) {
    const { managed } = world.install;
    await managed.failOver(await managed.addStandby());
    await expectRecovery(world, "a failover");
    return true;
  },

  async "full-disk"(world) {
    const { managed } = world.install;
    await managed.fillDisk();
    await pause(world.random.between(3000, 8000));
    await managed.freeDisk();
    await expectRecovery(world, "its disk was freed");
    return true;
  },
};
