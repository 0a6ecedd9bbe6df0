import { randomUUID } from "node:crypto";
import { pause } from "../../lib/timing.ts";
import type { Script } from "../../playground/model/index.ts";
import type { EnvironmentsReply } from "../../protocol/api/environments.ts";
import type { Agent } from "../../protocol/api/sandboxes.ts";
import type { Bench, Measure } from "../rig/bench.ts";
import { type Bobbin, startBobbin } from "../rig/bobbin.ts";
import { now, repeat, until } from "../rig/clock.ts";
import { GIT_TOKEN, REPO, serveLargeRepository } from "../rig/repository.ts";

const THREADS = 7;
const BURST = 10;
/** Lets whatever the last sample set off come to rest. */
const REST_MS = 1000;
const RESULT = "module.exports = 0;";
/** Without a snapshot, the agent has to install first. */
const COMMAND = `if [ -f package.json ]; then [ -d node_modules ] || npm ci --no-audit; cat node_modules/large/0/0.js; else echo '${RESULT}'; fi`;

const script: Script = ({ result }) => (result === undefined ? { shell: COMMAND } : { text: "Done." });

/** A new thread on a repository with 40 MB of history and 20,000 installed files, to its first command's result. */
export const repository: Measure = async (bench) => {
  const bobbin = await withSnapshot(bench, await settingsFor(bench));
  const sample = async (repo?: string): Promise<number> => {
    await atRest(bobbin, 4);
    return firstResult(bobbin, repo);
  };
  const rounds = await repeat(THREADS, async () => ({ plain: await sample(), ready: await sample(REPO) }));
  return [
    {
      measure: "New thread on a repository, to its first command's result",
      unit: "ms",
      samples: rounds.map(({ ready }) => ready),
      baseline: { name: "a warm thread with no repository", samples: rounds.map(({ plain }) => plain) },
      target: { atMost: 1.5 },
    },
  ];
};

/** The same for more threads than the warm pool holds, so that most wait for a copy of the snapshot. */
export const repositoryBurst: Measure = async (bench) => {
  const env = await settingsFor(bench);
  const bobbin = await withSnapshot(bench, env);
  const prepared = await burst(bobbin, 4);
  await bobbin.kill("SIGINT");
  const cloned = await burst(await startBobbin(bench, { ...env, BOBBIN_SNAPSHOT_DISK_GB: "0" }, script), 2);
  return [
    {
      measure: `${BURST} new threads on a repository at once`,
      unit: "ms",
      samples: prepared,
      baseline: { name: "without snapshots, each cloning and installing", samples: cloned },
      target: { atMost: 1 },
    },
  ];
};

async function settingsFor(bench: Bench): Promise<Record<string, string>> {
  return {
    GITHUB_TOKEN: GIT_TOKEN,
    BOBBIN_EGRESS_ROUTES: `github.com=${await serveLargeRepository(bench)}`,
    BOBBIN_TRUSTED_REPOS: REPO,
    BOBBIN_WARM_POOL_SIZE: "2",
  };
}

async function withSnapshot(bench: Bench, env: Record<string, string>): Promise<Bobbin> {
  const bobbin = await startBobbin(bench, env, script);
  await firstResult(bobbin, REPO);
  const list = (): Promise<EnvironmentsReply> => bobbin.client.request("GET", "/admin/environments");
  await until(async () => (await list()).environments[0]?.status !== "building", 250);
  const [{ error } = { error: "There is no snapshot." }] = (await list()).environments;
  if (error) throw new Error(error);
  return bobbin;
}

async function burst(bobbin: Bobbin, poolSize: number): Promise<number[]> {
  await atRest(bobbin, poolSize);
  return Promise.all(Array.from({ length: BURST }, () => firstResult(bobbin, REPO)));
}

/** Releases the threads so far, and waits for the pool to be full. */
async function atRest({ client }: Bobbin, poolSize: number): Promise<void> {
  for (const { thread_key } of (await client.threads({ active: true })).threads) await client.release(thread_key);
  await until(async () => {
    const { agents } = await client.request<{ agents: Agent[] }>("GET", "/api/agents");
    return (
      agents.length === poolSize && agents.every(({ warm, bootState }) => warm && bootState === "ready_for_prompt")
    );
  }, 100);
  await pause(REST_MS);
}

async function firstResult({ client }: Bobbin, repo?: string): Promise<number> {
  const [thread_key, start] = [randomUUID(), now()];
  let time: number | undefined;
  const { execution_id } = await client.execute({ thread_key, message: "Hello", repo });
  for await (const { event, data } of client.events(thread_key, { executionId: execution_id })) {
    if (data.type === "tool" && JSON.stringify(data).includes(RESULT)) time ??= now() - start;
    if (event === "execution_state" && data.error_text) throw new Error(data.error_text);
  }
  if (time === undefined) throw new Error("The command did not find the installed file.");
  return time;
}
