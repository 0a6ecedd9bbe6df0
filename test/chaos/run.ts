import { rmSync } from "node:fs";
import { join } from "node:path";
import { pause } from "../../lib/timing.ts";
import { CHECKS, checkRun, checkThread, checkWrites } from "./checks.ts";
import { DATABASE_FAULTS } from "./database-faults.ts";
import { FAULTS, KILLING_BOTH } from "./faults.ts";
import { prepareInstall } from "./install.ts";
import { checkLeaks, watchProcesses } from "./leaks.ts";
import { seededRandom } from "./random.ts";
import { buildWithout } from "./safeguards.ts";
import { runSoakStages, SOAK_CHECKS } from "./soak.ts";
import { Workload, waitFor } from "./workload.ts";

/** Faults in a row that find nothing to strike, before the rest are given up. */
const MAX_MISSES = 10;

const counter = (counts) => (name) => counts.set(name, (counts.get(name) ?? 0) + 1);

/**
 * Sends `turns` mentions while `faults` faults strike, then checks the promise. The seed fixes what is sent and the
 * order of faults; where each lands depends on timing. Gives `breaches` (the details, by check), the counts of
 * `outcomes` and of `struck` faults.
 */
export async function runChaos(options) {
  const unsafe = options.without && buildWithout(options.without);
  const install = await prepareInstall({
    command: unsafe && [process.execPath, join(unsafe, "dist/bobbin.js")],
    managedPostgres: options.managedPostgres,
    soak: options.soak,
  });
  const workload = new Workload(install, options);
  const checks = [CHECKS, options.managedPostgres ? "slow recoveries" : [], options.soak ? SOAK_CHECKS : []].flat();
  const result = {
    breaches: new Map(checks.map((check) => [check, []])),
    outcomes: new Map(),
    struck: new Map(),
  };
  const world = {
    install,
    workload,
    find: (check, detail) => result.breaches.get(check).push(detail),
    tally: counter(result.outcomes),
  };
  try {
    await install.start();
    world.processes = watchProcesses(install);
    const [stages] = await Promise.all([
      options.soak ? runSoakStages(world, options.turns) : [],
      workload.run(),
      strike(world, options, counter(result.struck)),
    ]);

    for (const run of workload.runs) await checkRun(world, run);
    for (const thread of workload.threads) await checkThread(world, thread);
    checkWrites(world);
    workload.stopReading();
    await checkLeaks(world);
    return { ...result, stages, threads: workload.threads.length };
  } finally {
    workload.stopReading();
    world.processes?.stop();
    options.onLogs?.([...install.apis, ...install.slackbots].map(({ output }) => output).join("\n"));
    await install.close();
    if (unsafe) rmSync(unsafe, { recursive: true });
  }
}

/** Deals the kinds of fault like cards, so that each comes up, and spreads them evenly over the messages. */
async function strike(world, options, count) {
  // Bobbin restarts only its own Postgres.
  const { postgres: _, ...others } = FAULTS;
  const kinds = options.managedPostgres ? { ...others, ...DATABASE_FAULTS } : FAULTS;
  const { seed, turns, faults, only = Object.keys(kinds), onFault } = options;
  const order = seededRandom(seed, "order");
  const random = seededRandom(seed, "targets");
  const { workload } = world;
  let deck = [];
  for (let struck = 0, misses = 0; struck < faults && misses < MAX_MISSES; ) {
    // Messages may not run ahead of the faults, or the last faults would meet no work.
    workload.allowed = Math.ceil(((struck + 1) * turns) / faults) + misses;
    await waitFor(() => workload.jobs.length > Math.floor((struck * turns) / faults));
    await pause(random.between(0, 1000));
    // Sparing a process leaves no way to kill both.
    const isOpen = (kind) => world.install.spared.length === 0 || !KILLING_BOTH.includes(kind);
    deck = deck.filter(isOpen);
    if (deck.length === 0) deck = only.filter(isOpen);
    const [kind] = deck.splice(order.between(0, deck.length - 1), 1);
    if (await kinds[kind]({ ...world, random })) {
      count(kind);
      struck++;
      misses = 0;
      onFault?.(kind, struck, workload.jobs.length);
    } else misses++;
  }
  workload.allowed = turns;
}
