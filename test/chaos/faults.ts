import { once } from "node:events";
import { signalProcess } from "../../api/backends/host/processes.ts";
import { pause } from "../../lib/timing.ts";
import { workersOf } from "../support/workers.ts";

/** How long a fault that is aimed at one moment waits for it. */
const AIM_MS = 8000;

function kill(pid) {
  try {
    return pid !== undefined && process.kill(pid, "SIGKILL");
  } catch {
    return false;
  }
}

/** All of `among` that are not spared, or `one` of them. */
async function restart({ install, random }, among, { one = false, signal = "SIGKILL" } = {}) {
  const open = among.filter((process) => !install.spared.includes(process));
  const processes = one ? [random.pick(open)] : open;
  await Promise.all(processes.map((process) => process.kill(signal)));
  await pause(random.between(0, 1000));
  await Promise.all(processes.map(install.startProcess));
  return true;
}

async function sandboxOf(install, threadKey) {
  const status = await install.client.status(threadKey).catch(() => undefined);
  return install.sandboxes().find(({ id }) => id === status?.active_assignment?.runtime_id);
}

/** Mostly one in which a turn is running. */
async function someSandbox({ install, random, workload }) {
  const job = random.pick(workload.unanswered());
  return job && random.chance(0.8) ? sandboxOf(install, job.thread.key) : random.pick(install.sandboxes());
}

export const KILLING_BOTH = ["both-apis", "slackbots-mid-post"];

/** Each resolves, once what it killed is started again, with whether it struck anything. */
export const FAULTS = {
  api: (world) => restart(world, world.install.apis, { one: true }),
  "both-apis": (world) => restart(world, world.install.apis),
  "api-hand-over": (world) => restart(world, world.install.apis, { one: true, signal: "SIGTERM" }),
  slackbot: (world) => restart(world, world.install.slackbots, { one: true }),

  /** Slack has shown an answer, and its sender never learns of it. */
  async "slackbots-mid-post"(world) {
    const when = ({ text }) => text.includes("Finished");
    const posting = world.install.slack.fault("chat.postMessage", { hold: "after", when });
    await Promise.race([posting.reached, pause(AIM_MS)]);
    return restart(world, world.install.slackbots).finally(posting.clear);
  },

  proxy: async (world) => kill((await someSandbox(world))?.proxyPid),
  sandbox: async (world) => kill((await someSandbox(world))?.runnerPid),

  /** The moment at which a replay would do harm. */
  async "sandbox-after-write"({ install, workload }) {
    const [name] = await once(install.outside, "write", { signal: AbortSignal.timeout(AIM_MS) }).catch(() => []);
    const job = workload.jobs.find((job) => job.name === name);
    return job !== undefined && kill((await sandboxOf(install, job.thread.key))?.runnerPid);
  },

  "workflow-worker": async ({ install }) => install.apis.flatMap(({ pid }) => workersOf(pid).filter(kill)).length > 0,

  async postgres({ install: { postgres }, random }) {
    const before = postgres.server();
    if (!before?.ready) return false;
    // A fast shutdown, an immediate one, or a crash. Bobbin starts it again.
    signalProcess(before.process, random.pick(["SIGINT", "SIGQUIT", "SIGKILL"]));
    const isBack = (server) => server?.ready && server.process !== before.process;
    for (let waited = 0; !isBack(postgres.server()); waited += 100) {
      if (waited > 120_000) throw new Error("Postgres was not started again.");
      await pause(100);
    }
    return true;
  },

  async links({ install }) {
    install.relay.cut();
    return true;
  },
};
