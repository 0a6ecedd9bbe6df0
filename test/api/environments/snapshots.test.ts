// The API's side of a snapshot's life, with scripted runners. end-to-end.test.ts has the real ones.
import { expect, onTestFinished, test } from "vitest";
import { CopyError } from "../../../api/backends/backend.ts";
import { temporaryFolder } from "../../sandbox/runner/rig.ts";
import { startTestApi } from "../../support/api.ts";
import { ScriptedBackend } from "../../support/scripted-backend.ts";
import { ask, newKey } from "../../support/turns.ts";
import { writeFiles } from "./support.ts";

const MB = 2 ** 20;
const BUILT = { status: "built", bytes: MB };
const FAILED = { status: "failed", error: "The set-up ended with exit code 1." };

/** Each build ends as `api.outcome` says, or is left running if that is undefined. */
async function start({ files = {}, env = {}, outcome = BUILT } = {}) {
  const overlay = writeFiles(temporaryFolder(), files);
  const backend = new ScriptedBackend();
  const state = { outcome, builders: [] };
  backend.onBoot = (runner) => {
    if (!runner.welcome.agent.builds_snapshot) return runner.report({ kind: "boot", state: "ready_for_prompt" });
    state.builders.push(runner);
    if (state.outcome) runner.report({ kind: "build", log: "$ make\n", ...state.outcome });
  };
  const api = await startTestApi({ backend, env: { BOBBIN_OVERLAY_DIRS: overlay, BOBBIN_TRUSTED_REPOS: "*", ...env } });
  onTestFinished(() => api.close());
  const list = async () => (await api.call("GET", "/admin/environments")).body.environments;
  return Object.assign(state, api, {
    overlay,
    list,
    /** Polls with a signal, so that no test waits for the slow tick. */
    until: (read) =>
      expect.poll(async () => {
        api.core.db.transaction(async (tx) => tx.notify("turn-ended", "none")).catch(() => {});
        return read();
      }),
    /** The start of the sandbox in which a new thread's turn ran. */
    async startOf(fields) {
      const { thread_key, status } = await ask(api, newKey(), "hello", fields);
      expect(status).toBe("completed");
      const { runtime_id } = (await api.client.status(thread_key)).active_assignment;
      return backend.started.find(({ id }) => id === runtime_id);
    },
    warm: () =>
      api.query("select repo, prompt from runtimes where thread_key is null and name is null and state = 'live'"),
  });
}

const volumeOf = (builder) => builder.spec.volumeId;
const APP = { "environments/app.yaml": "repos: [acme/app]\nsetup: make" };

test("a used repository gets a snapshot by itself, which is refreshed only if used, and swept when it no longer is", async () => {
  const api = await start();
  expect((await api.startOf({ repo: "acme/app" })).copyOf).toBeUndefined();
  await api
    .until(api.list)
    .toMatchObject([{ name: "github.com/acme/app", status: "ready", built_at: expect.any(String) }]);
  const [first] = api.builders;
  expect(first.welcome.agent.environment.repos).toMatchObject([{ installs: true }]);

  await api.query("update snapshots set ended_at = now() - interval '2 days'");
  expect((await api.startOf({ repo: "acme/app.git" })).copyOf).toBeDefined();
  await api.until(() => api.backend.removedVolumes).toEqual([volumeOf(first)]);
  expect((await api.startOf({ repo: "acme/app" })).copyOf).toBe(volumeOf(api.builders[1]));

  await api.query("update assignments set created_at = now() - interval '8 days'");
  await api.query("update snapshots set ended_at = now() - interval '7 days'");
  await api.until(() => api.backend.removedVolumes).toEqual(api.builders.map(volumeOf));
  expect([api.builders.length, await api.list()]).toEqual([2, []]);
});

test("a thread waits for an environment's first build, and the last good snapshot serves while the next fails", async () => {
  const api = await start({ files: APP, outcome: null });
  const waiting = api.startOf({ environment: "app" });
  await api.until(() => api.builders).toHaveLength(1);
  await expect.poll(() => api.query("select from runtimes where state = 'starting'")).toHaveLength(1);
  expect(await api.list()).toMatchObject([{ name: "app", status: "building", built_at: null, error: null }]);
  api.builders[0].report({ kind: "build", log: "", ...BUILT });
  expect((await waiting).copyOf).toBe(volumeOf(api.builders[0]));

  api.outcome = FAILED;
  writeFiles(api.overlay, { "environments/app.yaml": "repos: [acme/app]\nsetup: make all" });
  await api.until(api.list).toMatchObject([{ status: "failed", error: FAILED.error, built_at: expect.any(String) }]);
  expect((await api.call("GET", "/admin/environments/app")).body.log).toBe("$ make\n");
  expect((await api.call("GET", "/admin/environments/acme%2Fapp")).body.name).toBe("app");
  expect((await api.startOf({ repo: "acme/app" })).copyOf).toBe(volumeOf(api.builders[0]));
  expect(api.builders).toHaveLength(2);

  api.outcome = BUILT;
  await api.call("PUT", "/api/config", { scope: "global", key: "GITHUB_TOKEN", value: "token" });
  await api.until(api.list).toMatchObject([{ status: "ready", error: null }]);
});

test("a build that loses its sandbox is tried again, and no other sandbox can report one", async () => {
  const api = await start({ files: APP, outcome: null });
  await api.until(() => api.builders).toHaveLength(1);
  const { id } = await api.startOf({});
  const other = api.backend.runners.get(id);
  other.report({ kind: "build", log: "forged", ...BUILT });
  await expect.poll(() => other.unacked).toEqual([]);
  expect((await api.call("GET", "/admin/environments/app")).body).toMatchObject({ status: "building", log: "" });

  api.outcome = BUILT;
  api.backend.kill(api.builders[0].spec.id);
  await api.until(api.list).toMatchObject([{ status: "ready" }]);
  expect(api.backend.removedVolumes).toEqual([volumeOf(api.builders[0])]);
});

test("a snapshot that cannot be copied is given up, and the thread starts without it", async () => {
  const api = await start({ files: APP });
  await api.until(api.list).toMatchObject([{ status: "ready" }]);
  api.backend.beforeStart = async ({ copyOf }) => {
    if (copyOf) throw new CopyError("No space left on device");
  };
  expect((await api.startOf({ environment: "app" })).copyOf).toBeUndefined();
  expect(await api.list()).toMatchObject([{ status: "failed", error: expect.stringContaining("No space left") }]);
});

test("the pool serves recent environments and personas, within its number and the disk", async () => {
  const env = { BOBBIN_WARM_POOL_SIZE: "2", BOBBIN_WARM_POOL_RECENT: "3", BOBBIN_SNAPSHOT_DISK_GB: String(2.5 / 1024) };
  const api = await start({ files: { ...APP, "personas/tailor/AGENTS.md": "Measure twice." }, env });
  const kinds = async () =>
    (await api.warm())
      .map(({ repo, prompt }) => repo?.slice(-3) ?? (prompt.includes("Measure") ? "tailor" : "plain"))
      .sort();
  await api.startOf({ persona_id: "tailor" });
  await api.startOf({ environment: "app" });
  await expect.poll(kinds).toEqual(["app", "plain", "plain", "tailor", "tailor"]);

  const prepared = () =>
    [...api.backend.runners.values()].find(({ welcome }) => welcome?.state.thread === null && welcome.agent.harness);
  await expect.poll(prepared).toBeDefined();
  const runner = prepared();
  await expect
    .poll(async () => (await api.call("GET", `/api/agents/${runner.spec.id}`)).body.bootState)
    .toBe("ready_for_prompt");
  const thread_key = newKey();
  const spawned = await api.client.spawn({ thread_key, repo: "acme/app#next" });
  expect(spawned).toMatchObject({ runtime_id: runner.spec.id, environment: "app", branch: "next" });
  const turn = ask(api, thread_key, "hello");
  await expect.poll(() => runner.received.findLast(({ type }) => type === "state")?.thread?.branch).toBe("next");
  expect((await api.call("GET", `/api/agents/${runner.spec.id}`)).body.bootState).toBe("spawning");
  runner.report({ kind: "boot", state: "ready_for_prompt" });
  expect((await turn).status).toBe("completed");
  expect(await api.call("POST", "/agent/spawn", { thread_key, repo: "acme/app", branch: "other" })).toMatchObject({
    status: 409,
  });

  api.outcome = { ...BUILT, bytes: 3 * MB };
  await api.call("POST", "/admin/environments/app/build");
  await api.until(api.list).toMatchObject([{ status: "failed", error: expect.stringContaining("3 MB does not fit") }]);
  await expect.poll(kinds).toEqual(["plain", "plain", "tailor", "tailor"]);
});

test("no snapshot is used or built while a replica of the previous release runs", async () => {
  const api = await start({ files: APP });
  await api.until(api.list).toMatchObject([{ status: "ready" }]);
  // Its heartbeat, as released.
  await api.query("insert into hosts (host) values ('scripted') on conflict (host) do update set seen_at = now()");
  expect((await api.startOf({ environment: "app" })).copyOf).toBeUndefined();
  const refusal = await api.call("POST", "/admin/environments/app/build");
  expect(refusal).toMatchObject({ status: 409, body: { message: expect.stringContaining("previous release") } });

  await api.query("update hosts set seen_at = now() - interval '61 seconds', older_seen_at = null");
  expect((await api.startOf({ environment: "app" })).copyOf).toBe(volumeOf(api.builders[0]));
});
